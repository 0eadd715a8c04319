import { invalidArgument, VarveError, withCode } from '../../base/errors.js'
import { checkFunction, checkWriteOptions } from '../arguments/checks.js'
import type { WriteOptions } from '../arguments/types.js'
import { addDelete, addPut, builderOf, emptySingleBatch, type WriteBatch } from '../arguments/write-batch.js'
import type { Bytes } from '../bytes/byte-writer.js'
import { publicCall } from '../bytes/user-code.js'
import type { CallContext } from '../calls/call-gate.js'
import type { BatchBuilder } from '../memtable/batch.js'
import { BaseReader, type Reader } from '../read/reader.js'
import type { TransactionContext } from './context.js'
import type { TransactionSource } from './transaction-source.js'

/** Reads one snapshot and its own writes. Others see those only once it commits, and then all at once. */
export interface Transaction extends Reader, Disposable {
  /** Of the database's comparator, for code that is given only a transaction and relies on the order of keys. */
  readonly comparatorName: string
  /** True inside `view`, after `begin({ readOnly: true })`, and throughout a read-only database. */
  readonly readOnly: boolean
  put(key: Bytes, value: Bytes): void
  delete(key: Bytes): void
  /** Takes in all of a batch's operations, or throws and takes in none. */
  write(batch: WriteBatch): void
  /**
   * Runs `callback` once, when the commit is complete, and never after a rollback or a conflict. The commit's promise
   * waits for each callback in turn. It rejects if one of them does, but the writes stand and the others still run.
   */
  afterCommit(callback: () => unknown): void
  /** Rejects with CONFLICT if anything that was read has changed. Either way the transaction ends. */
  commit(options?: WriteOptions): Promise<void>
  /** Does nothing if the transaction has already ended. */
  rollback(): void
}

async function runInTurn(callbacks: (() => unknown)[]): Promise<void> {
  const errors: unknown[] = []
  for (const callback of callbacks) {
    try {
      await callback()
    } catch (error) {
      errors.push(error)
    }
  }
  if (errors.length > 1) throw new AggregateError(errors, `${errors.length} callbacks failed after the commit`)
  if (errors.length > 0) throw errors[0]
}

/** Has the completion of a commit wait for the transaction's `afterCommit` callbacks. */
export function withCallbacks({ commitCallbacks }: TransactionSource, written: Promise<void>): Promise<void> {
  return commitCallbacks === undefined ? written : written.then(() => runInTurn(commitCallbacks))
}

const conflict = (): VarveError => new VarveError('CONFLICT', 'Something that the transaction read has changed')

/** Writes what `source.validate` gave. It is visible on return, and the promise says when it is complete. */
export function writeValidated(
  { gate, pacer }: CallContext,
  source: TransactionSource,
  batch: BatchBuilder,
  isSynced: boolean,
): Promise<void> {
  const { call } = source
  try {
    const written = batch.count === 0 && !isSynced ? pacer.pause() : gate.requireWriter(call).write(batch, isSynced)
    return withCallbacks(source, written)
  } finally {
    batch.data.release()
  }
}

export class SourceTransaction extends BaseReader implements Transaction {
  readonly #source: TransactionSource
  readonly #context: TransactionContext
  /** Inside `view` or `update`, which end it themselves. */
  readonly #isManaged: boolean

  constructor(source: TransactionSource, context: TransactionContext) {
    super(source, context)
    this.#context = context
    this.#source = source
    this.#isManaged = source.call !== undefined
    if (!this.#isManaged) source.endIfAbandoned()
  }

  static belongsTo(tx: unknown, context: CallContext): boolean {
    return tx instanceof SourceTransaction && tx.#context === context
  }

  get comparatorName(): string {
    const { order } = this.#context.tree
    return order.name
  }

  get readOnly(): boolean {
    return this.#source.isReadOnly
  }

  put(key: Bytes, value: Bytes): void {
    this.#source.checkWritable()
    publicCall(() => this.#source.add(addPut(emptySingleBatch(), key, value)))
  }

  delete(key: Bytes): void {
    this.#source.checkWritable()
    publicCall(() => this.#source.add(addDelete(emptySingleBatch(), key)))
  }

  write(batch: WriteBatch): void {
    this.#source.checkWritable()
    publicCall(() => this.#source.add(builderOf(batch)))
  }

  afterCommit(callback: () => unknown): void {
    this.#source.checkWritable()
    checkFunction(callback, 'callback')
    this.#source.commitCallbacks ??= []
    this.#source.commitCallbacks.push(callback)
  }

  commit(options?: WriteOptions): Promise<void> {
    try {
      return this.#commit(checkWriteOptions(options))
    } catch (error) {
      return this.#context.pacer.reject(withCode(error))
    }
  }

  rollback(): void {
    this.#checkUnmanaged('rollback')
    this.#source.end()
  }

  [Symbol.dispose](): void {
    if (!this.#isManaged) this.#source.end()
  }

  #commit(isSynced: boolean): Promise<void> {
    const source = this.#source
    source.checkViews()
    this.#checkUnmanaged('commit')
    try {
      if (source.isReadOnly) return this.#context.pacer.pause()
      const { arbiter } = this.#context
      if (arbiter?.isNeededFor(source)) {
        return arbiter.commit(source, isSynced).then((committed) => committed?.completion ?? Promise.reject(conflict()))
      }
      const batch = source.validate()
      if (batch === undefined) throw conflict()
      return writeValidated(this.#context, source, batch, isSynced)
    } finally {
      source.end()
    }
  }

  #checkUnmanaged(method: string): void {
    if (!this.#isManaged) return
    this.#source.checkViews()
    throw invalidArgument(`${method} cannot be called inside view or update. Return to commit, or throw to roll back`)
  }
}
