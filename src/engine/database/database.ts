import type {
  CompactOptions,
  KeyUnder,
  Range,
  SplitEncoding,
  Stats,
  TunableOptions,
  ValueUnder,
  VerifyReport,
  Watch,
  WatchOptions,
  WriteOptions,
} from '../arguments/types.js'
import type { WriteBatch } from '../arguments/write-batch.js'
import type { Bytes } from '../bytes/byte-writer.js'
import type { Reader } from '../read/reader.js'
import type { Snapshot } from '../read/snapshot.js'
import type { Transaction } from '../transaction/transaction.js'

/** An open database. Operations take effect in the order in which they are called, awaited or not. */
export interface Database extends Reader, AsyncDisposable {
  /** Once a write is complete it survives the death of the process, and with `sync` a power cut too. */
  put(key: Bytes, value: Bytes, options?: WriteOptions): Promise<void>
  putSync(key: Bytes, value: Bytes, options?: WriteOptions): void
  delete(key: Bytes, options?: WriteOptions): Promise<void>
  deleteSync(key: Bytes, options?: WriteOptions): void
  write(batch: WriteBatch, options?: WriteOptions): Promise<void>
  writeSync(batch: WriteBatch, options?: WriteOptions): void
  /** Written in chunks, so a crash can leave it half done. */
  deleteRange(range: Range, options?: WriteOptions): Promise<void>
  snapshot(): Snapshot
  /** Gives each batch that is committed from now on and touches the range, in order, whoever writes it. */
  watch<O extends WatchOptions & SplitEncoding>(options: O): Watch<KeyUnder<O>, ValueUnder<O>>
  watch(options?: WatchOptions & { encoding?: undefined }): Watch
  watch(options: WatchOptions & { encoding: 'utf8' }): Watch<string>
  watch(options?: WatchOptions): Watch<Buffer | string>

  /** Writes the memtable to a table. */
  flush(): Promise<void>
  /** Leaves nothing overwritten or deleted in the range that no snapshot needs. */
  compactRange(range?: Range, options?: CompactOptions): Promise<void>
  /** Bytes in tables. Writes that are not flushed yet do not count. */
  approximateSizes(ranges: readonly Range[]): number[]
  getProperty(name: string): string | undefined
  stats(): Stats
  setOptions(options: TunableOptions): void
  /** A durable copy of the state at the call, in a folder that is empty or missing. */
  checkpoint(directory: string | URL): Promise<void>
  /** Checks every checksum, the key order and the levels. */
  verify(): Promise<VerifyReport>
  /** Accepts writes again after an I/O error. */
  resume(): Promise<void>
  /** Read-only: catches up with the writer. */
  refresh(): Promise<void>
  /**
   * Waits for the calls under way, and makes every write durable. It gives up on a `view` or `update` that has itself
   * called `close` and is still running a turn later, or that has not used the database for four seconds. That call then rejects with CLOSED.
   */
  close(): Promise<void>

  begin(options?: { readOnly?: boolean }): Transaction
  /** Runs `fn` in a read-only transaction. */
  view<T>(fn: (tx: Transaction) => T | Promise<T>): Promise<T>
  /** Commits when `fn` returns and rolls back if it throws. After a conflict, `fn` runs again. */
  update<T>(fn: (tx: Transaction) => T | Promise<T>, options?: WriteOptions): Promise<T>
  /** Whether `tx` is a transaction of this database, ended or not. */
  owns(tx: Transaction): boolean
}
