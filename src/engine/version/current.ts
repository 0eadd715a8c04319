// The file CURRENT names the live MANIFEST. Replacing it is the commit point of every change of MANIFEST.

import { isMissingFile, VarveError } from '../../base/errors.js'
import { CURRENT, parseFileName, temporaryName } from '../../base/file-names.js'
import { encodeText, readUtf8 } from '../../platform/text.js'
import { Slab } from '../bytes/slab.js'
import type { Folder } from '../storage/folder.js'

const MAX_CURRENT_BYTES = 256
/** What a checkpoint's CURRENT says until the copy is whole. No LevelDB opens such a folder. */
export const UNFINISHED_CHECKPOINT = 'UNFINISHED-CHECKPOINT'

/** The live MANIFEST's name, or undefined if CURRENT is missing or names none. */
export function readCurrent(folder: Folder): string | undefined {
  let text: string
  try {
    text = folder.reading(CURRENT, (file) => {
      const contents = Slab.allocate(Math.min(file.size(), MAX_CURRENT_BYTES))
      file.read(contents, 0, contents.length, 0)
      // Trimming also takes the CR that git may have added, and an editor's byte-order mark.
      return readUtf8(contents.bytes, 0, contents.length).trim()
    })
  } catch (error) {
    if (isMissingFile(error) || (error instanceof VarveError && error.code === 'CORRUPTION')) return undefined
    throw error
  }
  if (text === UNFINISHED_CHECKPOINT) {
    const message = 'This folder is a checkpoint or an export that was interrupted. Remove it and make it again'
    throw new VarveError('CORRUPTION', message, { file: CURRENT, offset: 0 })
  }
  return parseFileName(text)?.kind === 'manifest' ? text : undefined
}

/** Durably, and only once every file created before the call has a durable name. */
export function writeCurrent(folder: Folder, line: string, temporaryNumber: number): void {
  const temporary = temporaryName(temporaryNumber)
  const contents = Slab.wrap(encodeText(`${line}\n`))
  folder.writing(temporary, (file) => file.write(contents, 0, contents.length))
  folder.sync()
  folder.rename(temporary, CURRENT)
  // Callers go on to remove what only the old MANIFEST needed. A power cut must not keep that and lose this.
  folder.sync()
}
