// The files that make up a database at one moment, found without opening it, and so without its comparator.
import fs from 'node:fs'
import path from 'node:path'
import { tableName } from '../../base/file-names.js'
import { type Manifest, readManifest } from '../../format/index.js'
import { VarveError } from '../../index.js'
import type { Target } from '../databases.js'
import { systemCodeOf } from '../failures.js'
import { databaseFilesIn } from '../folders.js'

const MAX_ATTEMPTS = 100

export interface LiveFiles {
  manifest: Manifest
  /** As they are stored. */
  currentBytes: Buffer
  manifestBytes: Buffer
  /** Oldest first. */
  journalNames: string[]
  tables: { name: string; sizeBytes: number }[]
}

/** Undefined if the owner changed the MANIFEST meanwhile. It may then have removed a journal that is missing here. */
function tryLook({ directory, encryptionKey }: Target): LiveFiles | undefined {
  const read = (name: string): Buffer => fs.readFileSync(path.join(directory, name))
  const currentBytes = read('CURRENT')
  const { file } = readManifest(directory, { encryptionKey })
  const manifestBytes = read(file)
  const manifest = readManifest(path.join(directory, file), { encryptionKey })
  const files = databaseFilesIn(directory)
  if (!read(file).equals(manifestBytes) || !read('CURRENT').equals(currentBytes)) return undefined
  const tableNames = new Map(files.filter(({ kind }) => kind === 'table').map(({ number, name }) => [number, name]))
  return {
    manifest,
    currentBytes,
    manifestBytes,
    journalNames: files
      .filter(({ kind, number }) => kind === 'journal' && number >= manifest.logNumber)
      .map(({ name }) => name),
    tables: manifest.tables.map(({ number, sizeBytes }) => ({
      name: tableNames.get(number) ?? tableName(number),
      sizeBytes,
    })),
  }
}

/** Runs `work` again whenever the owner has removed a file from under it. A file that is simply missing is damage. */
export async function withLiveFiles<T>(target: Target, work: (files: LiveFiles) => Promise<T>): Promise<T> {
  let last: { manifestBytes: Buffer; missing: string } | undefined
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    let files: LiveFiles | undefined
    try {
      files = tryLook(target)
      if (files !== undefined) return await work(files)
    } catch (error) {
      if (systemCodeOf(error) !== 'ENOENT') throw error
      const missing = error instanceof VarveError ? (error.file ?? '') : path.basename(String(Object(error).path))
      if (files !== undefined && last?.missing === missing && last.manifestBytes.equals(files.manifestBytes)) {
        throw new VarveError('CORRUPTION', `${missing} is missing, though the MANIFEST lists it`, { file: missing })
      }
      last = files && { manifestBytes: files.manifestBytes, missing }
    }
  }
  throw new VarveError('IO_ERROR', 'The files keep changing. Stop the program that writes them, and try again')
}
