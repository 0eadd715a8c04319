// The plain data that crosses the public API.

import type { VarveError } from '../../base/errors.js'
import type { Bytes } from '../bytes/byte-writer.js'
import type { Comparator } from '../bytes/key-order.js'
import type { Compression } from '../codec/compression.js'
import type { FilterPolicy } from '../table/bloom.js'

/** Every bound that is given holds. With none, the range is the whole database. */
export interface Range {
  gt?: Bytes
  gte?: Bytes
  lt?: Bytes
  lte?: Bytes
  prefix?: Bytes
}

export type Encoding = 'utf8' | 'buffer'

export interface EncodingOptions {
  /** 'utf8' gives strings in place of Buffers. */
  encoding?: 'utf8'
  /** For keys alone, in place of `encoding`. */
  keyEncoding?: Encoding
  /** For values alone, in place of `encoding`. */
  valueEncoding?: Encoding
}

/** Options that treat keys and values apart. */
export type SplitEncoding = { keyEncoding: Encoding } | { valueEncoding: Encoding }

type Encoded<E> = E extends 'utf8' ? string : Buffer
type EncodedByDefault<O> = O extends { encoding: infer E } ? Encoded<E> : Buffer
export type KeyUnder<O> = O extends { keyEncoding: infer E } ? Encoded<E> : EncodedByDefault<O>
export type ValueUnder<O> = O extends { valueEncoding: infer E } ? Encoded<E> : EncodedByDefault<O>

export interface ReadOptions extends EncodingOptions {
  /** Whether blocks read from disk join the cache. Default: true. */
  fillCache?: boolean
}

export interface ScanOptions extends Range, ReadOptions {
  reverse?: boolean
  limit?: number
}

export interface WriteOptions {
  /** Whether the write is on stable storage before the call completes. Default: false. */
  sync?: boolean
}

/** The options that `setOptions` can change. Sizes are in bytes. */
export interface TunableOptions {
  /** How much is written before a flush. Default: 16 MiB. */
  writeBufferSize?: number
  /** Default: 32 MiB. */
  cacheSize?: number
  /** Default: 4 KiB. */
  blockSize?: number
  /** Default: 16. */
  blockRestartInterval?: number
  /** Of the tables that compactions write. Default: 2 MiB. */
  maxFileSize?: number
  /** Default: 1000, and on Linux no more than half of the process's limit. */
  maxOpenFiles?: number
  /** Default: 'snappy', but 'deflate' where the tables already use it. */
  compression?: Compression
}

export interface Options extends TunableOptions {
  /** Makes parent folders too. Default: true. */
  createIfMissing?: boolean
  errorIfExists?: boolean
  /** Takes no lock and writes nothing, so it can be used beside a live writer. */
  readOnly?: boolean
  /** Lets other threads and processes that pass the same use the database too. 'threads' admits only this process's. */
  shared?: boolean | 'threads'
  /** How long to wait for another holder of the lock. Default: 0. */
  lockTimeoutMs?: number
  /** Default: `bloomFilter(10)`, but none with a custom comparator, under which unequal bytes may be equal keys. */
  filter?: FilterPolicy | null
  /** Default: bytewise. */
  comparator?: Comparator
  /** 32 bytes. */
  encryptionKey?: Uint8Array
  /** Called from a microtask, never from inside another call. */
  onEvent?: (event: DatabaseEvent) => void
}

export interface WatchOptions extends Range, EncodingOptions {
  /** Aborting ends the watch with the signal's reason. */
  signal?: AbortSignal
}

export type Change<K = Buffer, V = K> = { type: 'put'; key: K; value: V } | { type: 'delete'; key: K }

/** What one committed batch did within a range, in the order of its operations. */
export interface ChangeBatch<K = Buffer, V = K> {
  /** The database's `lastSequence` just after the batch. */
  sequence: number
  changes: Change<K, V>[]
}

/** Leaving a loop over it ends it, and so does closing the database. */
export interface Watch<K = Buffer, V = K>
  extends AsyncIterableIterator<ChangeBatch<K, V>>,
    Disposable,
    AsyncDisposable {
  /** Ends it at once. A loop over it then finishes. */
  close(): void
}

export interface CompactOptions {
  /** Aborting rejects with the signal's reason. What was compacted so far stays so. */
  signal?: AbortSignal
  onProgress?: (progress: CompactProgress) => void
}

export interface CompactProgress {
  bytesDone: number
  /** An estimate until the last call, in which it equals `bytesDone`. */
  bytesTotal: number
}

/** The end of a journal or MANIFEST that a crash left unfinished. */
export interface DroppedTail {
  file: string
  offset: number
  bytes: number
  /** The copy of the file in `lost/`. A read-only open makes none. */
  savedAs?: string
}

export type DatabaseEvent =
  | { type: 'recovery'; records: number; droppedBytes: number; dropped: DroppedTail[]; movedToLost: string[] }
  | { type: 'flush'; bytesWritten: number; durationMs: number }
  | {
      type: 'compaction'
      reason: 'size' | 'deletions' | 'manual'
      fromLevel: number
      toLevel: number
      inputFiles: number
      outputFiles: number
      /** Both are zero where tables only changed level. */
      bytesRead: number
      bytesWritten: number
      durationMs: number
    }
  | { type: 'stall'; durationMs: number }
  | { type: 'error'; error: VarveError; writesStopped: boolean }

/** Counts start at zero with each open. */
export interface Stats {
  levels: { level: number; files: number; bytes: number }[]
  comparator: string
  /** What new tables are written with. */
  compression: Compression
  lastSequence: number
  snapshots: number
  memtableBytes: number
  /** Memtables, cached blocks, and the indexes and filters of open tables. */
  memoryBytes: number
  openTables: number
  cache: { hits: number; misses: number; bytes: number; capacityBytes: number }
  /** How often a filter was asked, and how often that saved reading a block. */
  filter: { checks: number; skips: number }
  stalls: { count: number; ms: number }
  journalBytesWritten: number
  flushes: number
  flushBytesWritten: number
  compactions: number
  compactionBytesRead: number
  compactionBytesWritten: number
  /** Zero when background work is idle. */
  pendingJobs: number
  /** Only in a shared database. The owner is the one that writes the files, and only its counts of that work go up. */
  role?: 'owner' | 'guest'
}

export interface Problem {
  file: string
  offset?: number
  message: string
}

export interface VerifyReport {
  ok: boolean
  problems: Problem[]
  tables: number
  /** In the tables, counting old versions and deletions. */
  entries: number
}

export interface RepairReport {
  /** True if nothing was lost and nothing can have come back. */
  ok: boolean
  /** In the repaired database. */
  tables: number
  journalRecords: number
  /** Writes that are, or may be, gone. */
  lost: Problem[]
  /** Why deleted keys or overwritten values may be visible again. */
  mayHaveComeBack: Problem[]
  /** The names of the files put in `lost/`. */
  movedToLost: string[]
}
