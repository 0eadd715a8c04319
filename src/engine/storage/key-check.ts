import { isMissingFile, VarveError } from '../../base/errors.js'
import { CURRENT, numberedFiles, parseFileName } from '../../base/file-names.js'
import type { Storage } from '../../base/storage.js'
import { canEncrypt } from '../../platform/abilities.js'
import { readLatin1 } from '../../platform/text.js'
import { Slab } from '../bytes/slab.js'
import { fileKeyOf, HEADER_BYTES, readHeader } from './encryption-header.js'
import { Folder } from './folder.js'

const PLAIN_CURRENT_START = 'MANIFEST-'

/**
 * Throws WRONG_KEY unless the database in `storage` was written with `key`, or with none if there is none. The
 * first file that can tell decides, so that a damaged CURRENT does not let `repair` loose with the wrong key.
 */
export function checkEncryptionKey(
  storage: Storage,
  key: Uint8Array | undefined,
  canOpen: (name: string) => boolean,
): void {
  const folder = new Folder(storage)
  const names = folder.list()
  const files = numberedFiles(names).filter((file) => file.kind !== 'temporary')
  let hasPlainData = false
  for (const name of [...names.filter((name) => name === CURRENT), ...files.map((file) => file.name)]) {
    if (!canOpen(name)) continue
    const start = inspectStart(folder, name)
    if (start instanceof Slab) {
      if (!canEncrypt) throw new VarveError('UNSUPPORTED', 'The database is encrypted, so only Node can open it')
      if (key === undefined) throw new VarveError('WRONG_KEY', 'The database is encrypted: pass its encryptionKey')
      fileKeyOf(key, start, name)
      return
    }
    hasPlainData ||= start !== 'unknown'
    if (start === 'plain CURRENT') break
  }
  if (hasPlainData && key !== undefined) {
    throw new VarveError('WRONG_KEY', 'The database is not encrypted: leave encryptionKey out')
  }
}

function inspectStart(folder: Folder, name: string): Slab | 'plain CURRENT' | 'data' | 'unknown' {
  try {
    return folder.reading(name, (file) => {
      const header = readHeader(file)
      if (header !== undefined) return header
      const sizeBytes = file.size()
      if (name === CURRENT && sizeBytes >= PLAIN_CURRENT_START.length) {
        const start = Slab.allocate(PLAIN_CURRENT_START.length)
        file.read(start, 0, start.length, 0)
        return readLatin1(start.bytes, 0, start.length) === PLAIN_CURRENT_START ? 'plain CURRENT' : 'unknown'
      }
      // A MANIFEST or a journal no longer than a header may be one that a crash cut off.
      return sizeBytes > HEADER_BYTES && parseFileName(name)?.kind !== 'manifest' ? 'data' : 'unknown'
    })
  } catch (error) {
    // A live writer has removed it.
    if (isMissingFile(error)) return 'unknown'
    throw error
  }
}
