// The program that owns a database may be built with one codec or none, and cannot read tables in any other.
import { openTable, type TableBlock } from '../format/index.js'
import type { Compression } from '../index.js'
import { hasCode, systemCodeOf } from './failures.js'
import { databaseFilesIn } from './folders.js'

export const COMPRESSIONS: readonly Compression[] = ['snappy', 'deflate', 'none']

const SAMPLED_TABLES = 8
const SAMPLED_BLOCKS = 512
const NOT_A_READABLE_TABLE = ['CORRUPTION', 'WRONG_KEY', 'INVALID_ARGUMENT'] as const

type Codec = TableBlock['compression']

/** A block that would not shrink is stored as it is, so one compressed block speaks for the table. */
function codecOfTable(file: string, encryptionKey: Buffer | undefined): Codec | undefined {
  try {
    const table = openTable(file, { encryptionKey })
    try {
      let seen = 0
      for (const { compression } of table.blocks()) {
        if (compression !== 'none') return compression
        if (++seen === SAMPLED_BLOCKS) break
      }
      return 'none'
    } finally {
      table.close()
    }
  } catch (error) {
    // A table that is damaged, half written or just removed has no say. Whoever needs its data gets the error.
    if (NOT_A_READABLE_TABLE.some((code) => hasCode(error, code)) || systemCodeOf(error) === 'ENOENT') return undefined
    throw error
  }
}

/** What the newest tables are compressed with. Undefined if there are none to tell. */
export function codecInUse(directory: string, encryptionKey: Buffer | undefined): Codec | undefined {
  const tables = databaseFilesIn(directory).filter(({ kind }) => kind === 'table')
  const codecs = tables.slice(-SAMPLED_TABLES).map(({ path }) => codecOfTable(path, encryptionKey))
  return codecs.findLast((codec) => codec !== undefined && codec !== 'none') ?? codecs.find((codec) => codec === 'none')
}

/** The compression that the owner of an existing database is known to read. Every reader knows 'none'. */
export function safeCompression(directory: string, encryptionKey: Buffer | undefined): Compression {
  const codec = codecInUse(directory, encryptionKey)
  if (codec === 'deflate' || codec === 'zlib') return 'deflate'
  // Only varvedb reads an encrypted database.
  return codec === 'snappy' || (codec === undefined && encryptionKey !== undefined) ? 'snappy' : 'none'
}
