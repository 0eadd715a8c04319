import type { Bytes } from '../bytes/byte-writer.js'
import type { BatchBuilder } from '../memtable/batch.js'
import {
  checkBoolean,
  checkFunction,
  checkOptionNames,
  checkRange,
  checkWriteOptions,
  wrongArgument,
} from './arguments.js'
import { checkpoint } from './checkpoint.js'
import { checkCompactOptions, compactRange } from './compact-range.js'
import type { Engine } from './engine.js'
import { approximateSize, collectStats, getProperty } from './inspection.js'
import { toFileStorage } from './place.js'
import { HeldView, LatestSource, PinnedSource } from './read-source.js'
import { BaseReader, type Reader } from './reader.js'
import { changeTunables } from './settings.js'
import { PinnedSnapshot, type Snapshot } from './snapshot.js'
import { SourceTransaction, type Transaction } from './transaction.js'
import { TransactionSource } from './transaction-source.js'
import type { CompactOptions, Range, Stats, TunableOptions, VerifyReport, WriteOptions } from './types.js'
import { type TransactionBody, Updates } from './updates.js'
import { verify } from './verify.js'
import { addDelete, addPut, builderOf, emptySingleBatch, type WriteBatch } from './write-batch.js'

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
  /** Waits for the calls under way, and makes every write durable. */
  close(): Promise<void>

  begin(options?: { readOnly?: boolean }): Transaction
  /** Runs `fn` in a read-only transaction. */
  view<T>(fn: (tx: Transaction) => T | Promise<T>): Promise<T>
  /** Commits when `fn` returns and rolls back if it throws. After a conflict, `fn` runs again. */
  update<T>(fn: (tx: Transaction) => T | Promise<T>, options?: WriteOptions): Promise<T>
  /** Whether `tx` is a transaction of this database, ended or not. */
  owns(tx: Transaction): boolean
}

/** Checks arguments and delegates. The writes are not `async`, which would cost each two more microtasks. */
export class EngineDatabase extends BaseReader implements Database {
  readonly #engine: Engine
  readonly #updates: Updates

  constructor(engine: Engine) {
    super(new LatestSource(engine))
    this.#engine = engine
    this.#updates = new Updates(engine)
  }

  put(key: Bytes, value: Bytes, options?: WriteOptions): Promise<void> {
    try {
      return this.#write(addPut(emptySingleBatch(), key, value), options)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  putSync(key: Bytes, value: Bytes, options?: WriteOptions): void {
    this.#writeBlocking(addPut(emptySingleBatch(), key, value), options)
  }

  delete(key: Bytes, options?: WriteOptions): Promise<void> {
    try {
      return this.#write(addDelete(emptySingleBatch(), key), options)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  deleteSync(key: Bytes, options?: WriteOptions): void {
    this.#writeBlocking(addDelete(emptySingleBatch(), key), options)
  }

  write(batch: WriteBatch, options?: WriteOptions): Promise<void> {
    try {
      return this.#write(builderOf(batch), options)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  writeSync(batch: WriteBatch, options?: WriteOptions): void {
    this.#writeBlocking(builderOf(batch), options)
  }

  async deleteRange(range: Range, options?: WriteOptions): Promise<void> {
    const engine = this.#engine
    const { tree } = engine
    const keys = checkRange(tree.order, range)
    const isSynced = checkWriteOptions(options)
    const { deletions } = engine.requireWriter()
    await engine.track(deletions.run(new HeldView(engine, tree.state, tree.lastSequence, keys, false), isSynced))
  }

  snapshot(): Snapshot {
    this.#engine.enterInOrder()
    return new PinnedSnapshot(new PinnedSource(this.#engine))
  }

  async flush(): Promise<void> {
    this.#engine.enterInOrder()
    await this.#engine.track(this.#engine.requireWriter().flush())
  }

  async compactRange(range: Range = {}, options: CompactOptions = {}): Promise<void> {
    const engine = this.#engine
    const keys = checkRange(engine.tree.order, range)
    checkCompactOptions(options)
    engine.enterInOrder()
    await engine.track(compactRange(engine.requireWriter(), keys, options))
  }

  approximateSizes(ranges: readonly Range[]): number[] {
    if (!Array.isArray(ranges)) throw wrongArgument('ranges', 'an array', ranges)
    const { tree } = this.#engine
    this.#engine.enter()
    return Array.from(ranges, (range, i) => approximateSize(tree, checkRange(tree.order, range, `ranges[${i}]`)))
  }

  getProperty(name: string): string | undefined {
    if (typeof name !== 'string') throw wrongArgument('name', 'a string', name)
    this.#engine.enter()
    return getProperty(this.#engine, name)
  }

  stats(): Stats {
    this.#engine.enter()
    return collectStats(this.#engine)
  }

  setOptions(options: TunableOptions): void {
    const { tree, writer } = this.#engine
    this.#engine.enter()
    tree.retune(changeTunables(tree.settings.tunables, options))
    writer?.background.scheduler.schedule()
  }

  async checkpoint(directory: string | URL): Promise<void> {
    const disk = toFileStorage(directory, 'directory')
    await this.#runTask(checkpoint(this.#engine.tree, disk))
  }

  async verify(): Promise<VerifyReport> {
    return this.#runTask(verify(this.#engine.tree))
  }

  async resume(): Promise<void> {
    await this.#engine.track(this.#engine.requireWriter().resume())
  }

  async refresh(): Promise<void> {
    const engine = this.#engine
    engine.checkOpen()
    if (engine.follower !== undefined) await engine.track(engine.follower.refresh())
  }

  close(): Promise<void> {
    return this.#engine.close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  begin(options: { readOnly?: boolean } = {}): Transaction {
    checkOptionNames(options, ['readOnly'])
    const isReadOnly = checkBoolean(options.readOnly, 'readOnly', this.#engine.writer === undefined)
    if (!isReadOnly) this.#engine.requireWriter()
    return new SourceTransaction(new TransactionSource(this.#engine, isReadOnly), false)
  }

  async view<T>(fn: TransactionBody<T>): Promise<T> {
    checkFunction(fn, 'fn')
    return this.#updates.view(fn)
  }

  async update<T>(fn: TransactionBody<T>, options?: WriteOptions): Promise<T> {
    checkFunction(fn, 'fn')
    return this.#updates.update(fn, checkWriteOptions(options))
  }

  owns(tx: Transaction): boolean {
    return SourceTransaction.belongsTo(tx, this.#engine)
  }

  #write(batch: BatchBuilder, options: WriteOptions | undefined): Promise<void> {
    const isSynced = checkWriteOptions(options)
    const completion = this.#engine.writerFor(batch, isSynced).write(batch, isSynced)
    return this.#updates.holdBack(completion, this.#updates.starvedBy(batch))
  }

  #writeBlocking(batch: BatchBuilder, options: WriteOptions | undefined): void {
    const isSynced = checkWriteOptions(options)
    this.#engine.writerFor(batch, isSynced).writeBlocking(batch, isSynced)
  }

  #runTask<T>(steps: Generator<void, T>): Promise<T> {
    this.#engine.enterInOrder()
    return this.#engine.track(this.#engine.tree.pacer.run(steps))
  }
}
