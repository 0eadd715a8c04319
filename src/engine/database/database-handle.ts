import { withCode } from '../../base/errors.js'
import { noteClosing } from '../../platform/files/closing-folders.js'
import { checkCanSync } from '../../platform/files/system-differences.js'
import type { Pacer } from '../../platform/pacer.js'
import {
  checkBoolean,
  checkFunction,
  checkOptionNames,
  checkRange,
  checkWriteOptions,
  wrongArgument,
} from '../arguments/checks.js'
import { changeTunables } from '../arguments/settings.js'
import type {
  CompactOptions,
  Range,
  Stats,
  TunableOptions,
  VerifyReport,
  Watch,
  WatchOptions,
  WriteOptions,
} from '../arguments/types.js'
import { addDelete, addPut, builderOf, emptySingleBatch, type WriteBatch } from '../arguments/write-batch.js'
import type { Bytes } from '../bytes/byte-writer.js'
import { enterStorage, leaveUserCode, publicCall } from '../bytes/user-code.js'
import type { CallGate } from '../calls/call-gate.js'
import { checkpoint } from '../maintenance/checkpoint.js'
import { approximateSize, collectStats, getProperty } from '../maintenance/statistics.js'
import type { BatchBuilder } from '../memtable/batch.js'
import { HeldView, LatestSource } from '../read/read-source.js'
import { BaseReader } from '../read/reader.js'
import { PinnedSnapshot, type Snapshot } from '../read/snapshot.js'
import { verify } from '../recovery/verify.js'
import { SourceTransaction, type Transaction } from '../transaction/transaction.js'
import { type TransactionBody, TransactionRunner } from '../transaction/transaction-runner.js'
import { TransactionSource } from '../transaction/transaction-source.js'
import type { TurnLine } from '../transaction/turn-line.js'
import { toFileStorage } from '../tree/database-location.js'
import type { Tree } from '../tree/tree.js'
import type { Watchers } from '../watch/watchers.js'
import { checkCompactOptions } from '../write/compact-range.js'
import { NO_WORK } from '../write/work-totals.js'
import type { Database } from './database.js'
import type { OpenDatabase } from './open-database.js'

/** Checks arguments and delegates. The writes are not `async`, which would cost each two more microtasks. */
export class DatabaseHandle extends BaseReader implements Database {
  readonly #database: OpenDatabase
  readonly #tree: Tree
  readonly #gate: CallGate
  readonly #pacer: Pacer
  readonly #transactions: TransactionRunner
  readonly #turns: TurnLine
  #watchers: Watchers | undefined = undefined
  #closing: Promise<void> | undefined = undefined

  constructor(database: OpenDatabase) {
    super(new LatestSource(database), database)
    this.#database = database
    this.#tree = database.tree
    this.#gate = database.gate
    this.#pacer = database.pacer
    this.#turns = database.turns
    this.#transactions = new TransactionRunner(database)
  }

  put(key: Bytes, value: Bytes, options?: WriteOptions): Promise<void> {
    try {
      const isSynced = checkWriteOptions(options)
      return this.#write(addPut(emptySingleBatch(), key, value), isSynced)
    } catch (error) {
      return this.#reject(error)
    }
  }

  putSync(key: Bytes, value: Bytes, options?: WriteOptions): void {
    try {
      const isSynced = checkWriteOptions(options)
      this.#writeBlocking(addPut(emptySingleBatch(), key, value), isSynced)
    } catch (error) {
      throw withCode(error)
    }
  }

  delete(key: Bytes, options?: WriteOptions): Promise<void> {
    try {
      const isSynced = checkWriteOptions(options)
      return this.#write(addDelete(emptySingleBatch(), key), isSynced)
    } catch (error) {
      return this.#reject(error)
    }
  }

  deleteSync(key: Bytes, options?: WriteOptions): void {
    try {
      const isSynced = checkWriteOptions(options)
      this.#writeBlocking(addDelete(emptySingleBatch(), key), isSynced)
    } catch (error) {
      throw withCode(error)
    }
  }

  write(batch: WriteBatch, options?: WriteOptions): Promise<void> {
    try {
      return this.#write(builderOf(batch), checkWriteOptions(options))
    } catch (error) {
      return this.#reject(error)
    }
  }

  writeSync(batch: WriteBatch, options?: WriteOptions): void {
    publicCall(() => this.#writeBlocking(builderOf(batch), checkWriteOptions(options)))
  }

  deleteRange(range: Range, options?: WriteOptions): Promise<void> {
    return this.#task(({ tree, gate }) => {
      const keys = checkRange(tree.order, range)
      const isSynced = checkWriteOptions(options)
      const { deletions } = gate.requireWriter()
      return deletions.run(() => new HeldView(tree, tree.state, tree.lastSequence, keys, false), isSynced)
    })
  }

  snapshot(): Snapshot {
    this.#gate.enterInOrder()
    return new PinnedSnapshot(this.#database)
  }

  // As with the reads, `encoding` decides the type at run time, and the overloads of `Database` say how.
  watch(options: WatchOptions = {}): Watch<never> {
    this.#gate.enterInOrder()
    this.#watchers ??= this.#database.makeWatchers()
    const watchers = this.#watchers
    return publicCall(() => watchers.start(options)) as Watch<never>
  }

  flush(): Promise<void> {
    return this.#task(({ gate }) => {
      gate.enterInOrder()
      return gate.requireWriter().flush()
    })
  }

  compactRange(range: Range = {}, options: CompactOptions = {}): Promise<void> {
    return this.#task(({ tree, gate }) => {
      const keys = checkRange(tree.order, range)
      const checked = checkCompactOptions(options)
      gate.enterInOrder()
      return gate.requireWriter().compactRange(keys, checked)
    })
  }

  approximateSizes(ranges: readonly Range[]): number[] {
    return publicCall(() => {
      if (!Array.isArray(ranges)) throw wrongArgument('ranges', 'an array', ranges)
      const tree = this.#tree
      const checked = Array.from(ranges, (range, i) => checkRange(tree.order, range, `ranges[${i}]`))
      this.#gate.enter()
      return checked.map((range) => approximateSize(tree, range))
    })
  }

  getProperty(name: string): string | undefined {
    if (typeof name !== 'string') throw wrongArgument('name', 'a string', name)
    this.#gate.enter()
    const { writer } = this.#database
    return getProperty(this.#tree, writer?.totals ?? NO_WORK, name)
  }

  stats(): Stats {
    this.#gate.enter()
    const { writer } = this.#database
    return publicCall(() => collectStats(this.#tree, writer?.totals ?? NO_WORK, writer?.jobs.pendingCount ?? 0))
  }

  setOptions(options: TunableOptions): void {
    const { tree, tunables, writer } = this.#database
    const changed = changeTunables(tunables, options)
    this.#gate.enter()
    tree.retune(changed)
    writer?.schedule()
  }

  checkpoint(directory: string | URL): Promise<void> {
    return this.#task((database) => {
      const disk = toFileStorage(directory, 'directory')
      checkCanSync()
      return this.#runInOrder(checkpoint(database, disk))
    })
  }

  verify(): Promise<VerifyReport> {
    return this.#task((database) => this.#runInOrder(verify(database)))
  }

  resume(): Promise<void> {
    return this.#task(({ gate }) => gate.requireWriter().resume())
  }

  refresh(): Promise<void> {
    return this.#task(async (database) => {
      database.gate.checkOpen()
      await database.refresh()
    })
  }

  close(): Promise<void> {
    try {
      this.#gate.close()
      if (this.#closing === undefined) {
        this.#closing = this.#shutDown()
        const { disk } = this.#database.location
        if (disk !== undefined) noteClosing(disk.directory, this.#closing)
      }
      return this.#closing.finally(() => this.#pacer.pause())
    } catch (error) {
      return this.#reject(error)
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  begin(options: { readOnly?: boolean } = {}): Transaction {
    checkOptionNames(options, ['readOnly'])
    const isReadOnly = checkBoolean(options.readOnly, 'readOnly', this.#database.writer === undefined)
    if (!isReadOnly) this.#gate.requireWriter()
    return new SourceTransaction(new TransactionSource(this.#database, isReadOnly), this.#database)
  }

  view<T>(fn: TransactionBody<T>): Promise<T> {
    try {
      checkFunction(fn, 'fn')
      return this.#transactions.view(fn)
    } catch (error) {
      return this.#reject(error)
    }
  }

  update<T>(fn: TransactionBody<T>, options?: WriteOptions): Promise<T> {
    try {
      checkFunction(fn, 'fn')
      return this.#transactions.update(fn, checkWriteOptions(options))
    } catch (error) {
      return this.#reject(error)
    }
  }

  owns(tx: Transaction): boolean {
    return SourceTransaction.belongsTo(tx, this.#database)
  }

  #write(batch: BatchBuilder, isSynced: boolean): Promise<void> {
    const writer = this.#gate.requireWriter()
    const outer = enterStorage()
    try {
      this.#gate.prepareToWrite(batch, isSynced)
      // Asked first, because the comparator may throw, and a write that was made must not be reported as failed.
      const starved = this.#turns.starvedBy(batch)
      return this.#turns.holdBack(writer.write(batch, isSynced), starved)
    } finally {
      leaveUserCode(outer)
    }
  }

  #writeBlocking(batch: BatchBuilder, isSynced: boolean): void {
    const writer = this.#gate.requireWriter()
    const outer = enterStorage()
    try {
      this.#gate.prepareToWrite(batch, isSynced)
      writer.writeBlocking(batch, isSynced)
    } finally {
      leaveUserCode(outer)
    }
  }

  async #shutDown(): Promise<void> {
    await this.#gate.settle()
    this.#watchers?.finish()
    await this.#database.shutDown()
  }

  #reject(error: unknown): Promise<never> {
    return this.#pacer.reject(withCode(error))
  }

  /** An async call that `close` waits for. */
  #task<T>(start: (database: OpenDatabase) => Promise<T>): Promise<T> {
    try {
      return this.#gate.track(start(this.#database))
    } catch (error) {
      return this.#reject(error)
    }
  }

  #runInOrder<T>(steps: Generator<void, T>): Promise<T> {
    this.#gate.enterInOrder()
    return this.#pacer.run(steps)
  }
}
