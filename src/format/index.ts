/// <reference path="../modules.d.ts" />
export { decodeBatch, encodeBatch } from './batch.js'
export type { StoredEntry } from './entries.js'
export type { DamageOptions, FileOptions } from './files.js'
export {
  createJournal,
  type JournalFileWriter,
  type JournalRecord,
  type ReadJournalOptions,
  readJournal,
} from './journal.js'
export {
  decodeManifestEdit,
  type Manifest,
  type ManifestEdit,
  type ManifestTable,
  readManifest,
} from './manifest.js'
export { openTable, type TableBlock, type TableOptions, type TableReader } from './table-reader.js'
export { type CreateTableOptions, createTable, type TableWriter } from './table-writer.js'
