/// <reference path="./modules.d.ts" />

export { type ErrorCode, VarveError } from './base/errors.js'
export type { ReadableFile, Storage, StorageLock, WritableFile } from './base/storage.js'
export type {
  Change,
  ChangeBatch,
  CompactOptions,
  CompactProgress,
  DatabaseEvent,
  DroppedTail,
  Encoding,
  EncodingOptions,
  KeyUnder,
  Options,
  Problem,
  Range,
  ReadOptions,
  RepairReport,
  ScanOptions,
  SplitEncoding,
  Stats,
  TunableOptions,
  ValueUnder,
  VerifyReport,
  Watch,
  WatchOptions,
  WriteOptions,
} from './engine/arguments/types.js'
export { WriteBatch } from './engine/arguments/write-batch.js'
export type { Bytes } from './engine/bytes/byte-writer.js'
export type { Comparator } from './engine/bytes/key-order.js'
export type { Compression } from './engine/codec/compression.js'
export type { Database } from './engine/database/database.js'
export { destroy, open, repair } from './engine/opening/open.js'
export type { Cursor, CursorMove, SteppingCursor } from './engine/read/cursor.js'
export type { Reader } from './engine/read/reader.js'
export type { Scan } from './engine/read/scan.js'
export type { Snapshot } from './engine/read/snapshot.js'
export { MemoryStorage } from './engine/storage/memory-storage.js'
export { bloomFilter, type FilterPolicy } from './engine/table/bloom.js'
export type { Transaction } from './engine/transaction/transaction.js'
