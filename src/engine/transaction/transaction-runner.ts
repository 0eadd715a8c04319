import type { Pacer } from '../../platform/pacer.js'
import { nowMs } from '../../platform/time.js'
import { publicCall } from '../bytes/user-code.js'
import type { CallGate } from '../calls/call-gate.js'
import type { RunningTransactions, TransactionCall } from '../calls/running-transactions.js'
import { type Attempt, isThenable, keepsConflicting, MAX_ATTEMPTS, type TransactionContext } from './context.js'
import { SourceTransaction, type Transaction, writeValidated } from './transaction.js'
import { TransactionSource } from './transaction-source.js'
import { Latch, Turn } from './turn-line.js'

/** From this attempt on, plain async writes to what the update has read complete only after it. */
const STARVED_ATTEMPT = 3
/** The right of way lasts twice as long as the attempt before, in case its holder waits for one that waits for it. */
export const MINIMUM_TURN_MS = 200
/** Turns that keep running out while holding a write back mean that the function itself is waiting for that write. */
const MAX_STUCK_TURNS = 3

export type TransactionBody<T> = (tx: Transaction) => T | Promise<T>

/** Runs the functions that are given to `view` and `update`. */
export class TransactionRunner {
  private readonly gate: CallGate
  private readonly running: RunningTransactions
  private readonly pacer: Pacer

  constructor(private readonly context: TransactionContext) {
    this.gate = context.gate
    this.running = this.gate.transactions
    this.pacer = context.pacer
  }

  view<T>(body: TransactionBody<T>): Promise<T> {
    this.gate.checkOpen()
    const call = async (): Promise<T> => {
      let source: TransactionSource | undefined
      try {
        source = new TransactionSource(this.context, true, call)
        return await body(new SourceTransaction(source, this.context))
      } finally {
        source?.end()
        this.running.end(call)
        await this.pacer.pause()
      }
    }
    this.running.add(call)
    return call()
  }

  update<T>(body: TransactionBody<T>, isSynced: boolean): Promise<T> {
    this.gate.requireWriter()
    const call = async (): Promise<T> => {
      try {
        return await this.attemptUntilCommitted(call, body, isSynced)
      } catch (error) {
        return this.pacer.reject(error)
      } finally {
        this.running.end(call)
      }
    }
    this.running.add(call)
    return call()
  }

  private async attemptUntilCommitted<T>(
    call: TransactionCall,
    body: TransactionBody<T>,
    isSynced: boolean,
  ): Promise<T> {
    const { turns, arbiter } = this.context
    let turn: Turn | undefined
    let stuckTurns = 0
    for (let attempt = 1; ; attempt++) {
      const startMs = nowMs()
      let source: TransactionSource | undefined
      let result: T
      let completion: Promise<void> | undefined
      let willRetry = false
      try {
        const begun = new TransactionSource(this.context, false, call)
        source = begun
        if (turn !== undefined) {
          turn.reads = source
          turn.isStarved = attempt >= STARVED_ATTEMPT
        }
        // A function that is not async commits within this same call, so nothing can come between.
        const returned = body(new SourceTransaction(source, this.context))
        const isAsync = isThenable(returned)
        result = isAsync ? await returned : returned
        if (arbiter?.isNeededFor(begun)) {
          const runAgain = isAsync ? undefined : () => this.start(call, body)
          const committed = await arbiter.commitUpdate(begun, result, isSynced, runAgain)
          if (committed !== undefined) ({ result, completion } = committed)
        } else {
          completion = publicCall(() => this.commit(begun, isSynced, isAsync))
        }
        if (turn?.hasRunOut && turn.hasHeldBack) stuckTurns++
        willRetry = completion === undefined && attempt < MAX_ATTEMPTS && stuckTurns < MAX_STUCK_TURNS
      } finally {
        source?.end()
        turn?.end.open()
        if (!willRetry) turn?.writers.open()
      }
      if (completion !== undefined) {
        await completion
        return result
      }
      if (!willRetry) throw keepsConflicting()
      turn = new Turn(turn === undefined || turn.hasRunOut ? new Latch() : turn.writers)
      const durationMs = Math.max(MINIMUM_TURN_MS, 2 * (nowMs() - startMs))
      await this.running.waitInLine(turns.waitFor(turn, durationMs))
      if (arbiter !== undefined) await this.running.waitInLine(arbiter.waitForTurn(source, durationMs, turn.end.opened))
      await this.pacer.pause()
    }
  }

  /** Undefined after a conflict, or if it gives way. A function that is not async cannot: it has its place in call order. */
  private commit(source: TransactionSource, isSynced: boolean, canGiveWay: boolean): Promise<void> | undefined {
    const { turns } = this.context
    const batch = source.validate()
    if (batch === undefined || (canGiveWay && turns.mustGiveWay(batch, source))) return undefined
    const starved = canGiveWay ? undefined : turns.starvedBy(batch, source)
    return turns.holdBack(writeValidated(this.context, source, batch, isSynced), starved)
  }

  private start<T>(call: TransactionCall, body: TransactionBody<T>): Attempt<T> {
    const source = new TransactionSource(this.context, false, call)
    try {
      return { source, returned: body(new SourceTransaction(source, this.context)) }
    } catch (error) {
      source.end()
      throw error
    }
  }
}
