import { callersAmong } from '../../platform/call-stack.js'
import { nextTurn, nowMs, sleep } from '../../platform/time.js'

/** A function may be waiting for the close itself, by a way that cannot be seen. So one that is idle is given up. */
const PATIENCE_MS = 4000
const MAX_POLL_MS = 20
/** If a poll takes any longer, the event loop was blocked, and no function had a chance to run. */
const MAX_IDLE_MS_PER_POLL = 1000

/** The async function that runs one `view` or `update`, its `afterCommit` callbacks included. It stands for that call. */
export type TransactionCall = () => Promise<unknown>

/** The `view` and `update` calls under way. They may go on after `close` has been called, and it waits for them. */
export class RunningTransactions {
  private readonly calls = new Set<TransactionCall>()
  /** Those that have called `close` themselves, and would wait for it for ever. */
  private readonly closers = new Set<TransactionCall>()
  private wasActive = false
  private inLineCount = 0

  add(call: TransactionCall): void {
    this.calls.add(call)
  }

  end(call: TransactionCall): void {
    this.calls.delete(call)
    this.wasActive = true
  }

  /** Whether a closing database may still be used: by `call`, or by the code that one of the calls is running. */
  admits(call: TransactionCall | undefined): boolean {
    const isAdmitted = call === undefined ? this.callers().length > 0 : this.calls.has(call)
    this.wasActive ||= isAdmitted
    return isAdmitted
  }

  noteCloseCalled(): void {
    for (const call of this.callers()) this.closers.add(call)
  }

  /** A call that waits for its turn is not idle. Every turn ahead of it runs out in the end. */
  async waitInLine(turn: Promise<void>): Promise<void> {
    this.inLineCount++
    try {
      await turn
    } finally {
      this.inLineCount--
    }
  }

  /**
   * Resolves when each call has ended or been given up. A closer has one turn, in case it does not await the close.
   * Time in which `isHeldUp` is not held against the calls.
   */
  async settle(isHeldUp: () => boolean): Promise<void> {
    let idleMs = 0
    for (let pollMs = 0; this.calls.size > 0; pollMs = Math.min(pollMs + 1, MAX_POLL_MS)) {
      const startMs = nowMs()
      await (pollMs === 0 ? nextTurn() : sleep(pollMs))
      for (const closer of this.closers) this.calls.delete(closer)
      if (this.wasActive) idleMs = 0
      else if (this.inLineCount === 0 && !isHeldUp()) idleMs += Math.min(MAX_IDLE_MS_PER_POLL, nowMs() - startMs)
      if (idleMs >= PATIENCE_MS) this.calls.clear()
      this.wasActive = false
    }
  }

  private callers(): TransactionCall[] {
    return this.calls.size === 0 ? [] : callersAmong([...this.calls])
  }
}
