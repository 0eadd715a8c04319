import { withCode } from '../../base/errors.js'
import { copyOf } from '../../platform/buffers.js'
import { checkKey, checkReadOptions, checkWriteOptions, READ_OPTIONS, wrongArgument } from '../arguments/checks.js'
import type {
  Range,
  ReadOptions,
  ScanOptions,
  Stats,
  VerifyReport,
  Watch,
  WatchOptions,
  WriteOptions,
} from '../arguments/types.js'
import type { Bytes } from '../bytes/byte-writer.js'
import { DatabaseHandle } from '../database/database-handle.js'
import type { OpenDatabase } from '../database/open-database.js'
import type { SteppingCursor } from '../read/cursor.js'
import type { Scan } from '../read/scan.js'
import type { Snapshot } from '../read/snapshot.js'
import type { Transaction } from '../transaction/transaction.js'
import type { TransactionBody } from '../transaction/transaction-runner.js'
import { NO_KEYS } from './footprints.js'
import type { Member } from './member.js'
import type { SharedGate } from './shared-gate.js'

function keptKey(key: Bytes, name?: string): Bytes {
  checkKey(key, name)
  return typeof key === 'string' ? key : copyOf(key)
}

function keptOptions(options: ReadOptions | undefined): ReadOptions {
  const { isValueText, fillCache } = checkReadOptions(options, READ_OPTIONS)
  return { encoding: isValueText ? 'utf8' : undefined, fillCache }
}

/**
 * Each read first waits for this thread's earlier writes to take effect, and then catches up with everyone's. An async
 * one is put off for that, and any other blocks. The owner has to do neither.
 *
 * The reads give `never` where `encoding` decides the type, which the overloads of `Database` spell out.
 */
export class SharedHandle extends DatabaseHandle {
  readonly #member: Member
  readonly #gate: SharedGate

  constructor(database: OpenDatabase & { gate: SharedGate }, member: Member) {
    super(database)
    this.#member = member
    this.#gate = database.gate
  }

  override get(key: Bytes, options?: ReadOptions): Promise<never> {
    return (this.#putOffOrCatchUp('get', key, options) ?? super.get(key, options)) as Promise<never>
  }

  override has(key: Bytes, options?: ReadOptions): Promise<boolean> {
    return this.#putOffOrCatchUp('has', key, options) ?? super.has(key, options)
  }

  /** A guest reads from a snapshot, because its tree may move on between two keys. */
  override getMany(keys: readonly Bytes[], options?: ReadOptions): Promise<never> {
    if (this.#member.isOwner && this.#member.isClear) return super.getMany(keys, options) as Promise<never>
    try {
      if (!Array.isArray(keys)) throw wrongArgument('keys', 'an array', keys)
      if (this.#isToBePutOff()) {
        const [kept, how] = [Array.from(keys, (key) => keptKey(key, 'each of keys')), keptOptions(options)]
        return this.#gate.putOff(NO_KEYS, () => this.getMany(kept, how))
      }
      const snapshot = this.snapshot()
      const values = snapshot.getMany(keys, options)
      snapshot.release()
      return values as Promise<never>
    } catch (error) {
      return this.#reject(error)
    }
  }

  override getSync(key: Bytes, options?: ReadOptions): never {
    this.#catchUpFor(key)
    return super.getSync(key, options) as never
  }

  override hasSync(key: Bytes, options?: ReadOptions): boolean {
    this.#catchUpFor(key)
    return super.hasSync(key, options)
  }

  override entries(options?: ScanOptions): Scan<never> {
    this.#catchUpFor()
    return super.entries(options) as Scan<never>
  }

  override keys(options?: ScanOptions): Scan<never> {
    this.#catchUpFor()
    return super.keys(options) as Scan<never>
  }

  override values(options?: ScanOptions): Scan<never> {
    this.#catchUpFor()
    return super.values(options) as Scan<never>
  }

  override cursor(options?: Range & ReadOptions): SteppingCursor<never> {
    this.#catchUpFor()
    return super.cursor(options) as SteppingCursor<never>
  }

  override snapshot(): Snapshot {
    this.#settle()
    return super.snapshot()
  }

  override watch(options?: WatchOptions): Watch<never> {
    this.#settle()
    return super.watch(options)
  }

  override begin(options?: { readOnly?: boolean }): Transaction {
    this.#settle()
    return super.begin(options)
  }

  override view<T>(fn: TransactionBody<T>): Promise<T> {
    try {
      if (this.#isToBePutOff()) return this.#gate.putOff(NO_KEYS, () => this.view(fn))
      this.#settle()
    } catch (error) {
      return this.#reject(error)
    }
    return super.view(fn)
  }

  override update<T>(fn: TransactionBody<T>, options?: WriteOptions): Promise<T> {
    try {
      if (this.#isToBePutOff()) {
        const sync = checkWriteOptions(options)
        return this.#gate.putOff('any', () => this.update(fn, { sync }))
      }
      this.#settle()
    } catch (error) {
      return this.#reject(error)
    }
    return super.update(fn, options)
  }

  override deleteRange(range: Range, options?: WriteOptions): Promise<void> {
    return this.#afterCatchingUp(() => super.deleteRange(range, options))
  }

  override checkpoint(directory: string | URL): Promise<void> {
    return this.#afterCatchingUp(() => super.checkpoint(directory))
  }

  override verify(): Promise<VerifyReport> {
    return this.#afterCatchingUp(() => super.verify())
  }

  override approximateSizes(ranges: readonly Range[]): number[] {
    this.#catchUp()
    return super.approximateSizes(ranges)
  }

  override getProperty(name: string): string | undefined {
    this.#catchUp()
    return super.getProperty(name)
  }

  override stats(): Stats {
    this.#catchUp()
    return { ...super.stats(), role: this.#member.isOwner ? 'owner' : 'guest' }
  }

  /** Gives the outcome of the call, or undefined if the read can be made now. */
  #putOffOrCatchUp(read: 'get' | 'has', key: Bytes, options: ReadOptions | undefined): Promise<never> | undefined {
    try {
      if (this.#isToBePutOff(key)) {
        const [kept, how] = [keptKey(key), keptOptions(options)]
        return this.#gate.putOff(NO_KEYS, () => this[read](kept, how) as Promise<never>)
      }
      this.#catchUpFor(key)
      return undefined
    } catch (error) {
      return this.#reject(error)
    }
  }

  /** Not while a range is being deleted, whose next chunk would get in behind the call. */
  #isToBePutOff(key?: Bytes): boolean {
    if (this.#isClearFor(key)) return false
    this.#gate.checkOpen()
    return this.#member.deletions.isIdle
  }

  #isClearFor(key: Bytes | undefined): boolean {
    const member = this.#member
    if (member.isClear || key === undefined) return member.isClear
    this.#gate.checkOpen()
    checkKey(key)
    return member.isClearFor(key)
  }

  #settle(key?: Bytes): void {
    this.#gate.checkOpen()
    if (!this.#isClearFor(key)) this.#member.settle()
  }

  #catchUp(): void {
    this.#gate.checkOpen()
    this.#member.catchUp()
  }

  /** Without a key, it is for a read of any. */
  #catchUpFor(key?: Bytes): void {
    try {
      this.#settle(key)
      this.#member.catchUp()
    } catch (error) {
      throw withCode(error)
    }
  }

  #afterCatchingUp<T>(call: () => Promise<T>): Promise<T> {
    try {
      this.#catchUpFor()
    } catch (error) {
      return this.#reject(error)
    }
    return call()
  }

  #reject(error: unknown): Promise<never> {
    return this.#member.site.pacer.reject(withCode(error))
  }
}
