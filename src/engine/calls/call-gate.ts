import { closed, VarveError, withCode } from '../../base/errors.js'
import type { Pacer } from '../../platform/pacer.js'
import type { Entry } from '../bytes/entry.js'
import { refuseReentry } from '../bytes/user-code.js'
import type { KeyRange } from '../iterator/key-range.js'
import type { BatchBuilder } from '../memtable/batch.js'
import type { Tree } from '../tree/tree.js'
import type { RangeDeletions } from '../write/range-deletions.js'
import type { WritePath } from '../write/write-path.js'
import { ReadQueue } from './read-queue.js'
import type { TransactionCall } from './running-transactions.js'
import { RunningTransactions } from './running-transactions.js'

/** Every call on an open database passes here. It refuses those that come too late, and keeps the rest in order. */
export class CallGate {
  readonly transactions = new RunningTransactions()
  readonly reads: ReadQueue
  private readonly pacer: Pacer
  /** From the call of `close` on. */
  private isClosed = false
  private readonly tasks = new Set<Promise<unknown>>()
  private readonly jobs: WritePath['jobs'] | undefined
  private readonly deletions: RangeDeletions | undefined

  constructor(
    { tree, pacer }: { tree: Tree; pacer: Pacer },
    /** Undefined in a read-only database. */
    private readonly writer: WritePath | undefined,
  ) {
    this.pacer = pacer
    this.reads = new ReadQueue(tree, pacer)
    this.jobs = writer?.jobs
    this.deletions = writer?.deletions
  }

  /** `call` is the `view` or `update` on whose behalf this is asked, if that is known. */
  checkOpen(call?: TransactionCall): void {
    refuseReentry()
    if (this.isClosed && !this.transactions.admits(call)) throw closed('database')
  }

  requireWriter(call?: TransactionCall): WritePath {
    this.checkOpen(call)
    if (this.writer === undefined) throw new VarveError('READ_ONLY', 'The database was opened with readOnly')
    return this.writer
  }

  /** Every operation starts here. A caller that never yields has no other moment for finished jobs to be seen. */
  enter(call?: TransactionCall): void {
    this.checkOpen(call)
    this.jobs?.poll()
  }

  /** Enters an operation that sees, or must come after, everything called before it. */
  enterInOrder(call?: TransactionCall): void {
    this.enter(call)
    if (this.deletions?.isIdle === false) this.deletions.finishAll()
  }

  enterAt(key: Entry): void {
    this.enter()
    if (this.deletions?.isIdle === false) this.deletions.finishAround(key)
  }

  enterWithin(range: KeyRange): void {
    this.enter()
    if (this.deletions?.isIdle === false) this.deletions.finishWithin(range)
  }

  /** For after `requireWriter`. A synced write vouches for every write called before it. */
  prepareToWrite(batch: BatchBuilder, isSynced: boolean): void {
    this.jobs?.poll()
    if (this.deletions?.isIdle !== false) return
    if (isSynced) this.deletions.finishAll()
    else this.deletions.finishUnder(batch)
  }

  /** Makes `close` wait for `task`. Even one that had nothing to do gives the event loop a turn, if one is due. */
  async track<T>(task: Promise<T>): Promise<T> {
    this.tasks.add(task)
    try {
      return await task
    } catch (error) {
      throw withCode(error)
    } finally {
      this.tasks.delete(task)
      await this.pacer.pause()
    }
  }

  /** Refuses new calls from now on. */
  close(): void {
    refuseReentry()
    this.isClosed = true
    this.transactions.noteCloseCalled()
  }

  /** Resolves when the calls under way have ended. Each one's own caller is told if it fails. */
  async settle(): Promise<void> {
    await this.transactions.settle(() => this.isHeldUp())
    await Promise.allSettled(this.tasks)
    await this.reads.settle()
  }

  /** Whether the calls under way may be waiting for another process. */
  protected isHeldUp(): boolean {
    return false
  }
}

/** The parts of an open database that reads and transactions use. */
export interface CallContext {
  readonly tree: Tree
  readonly gate: CallGate
  readonly pacer: Pacer
}
