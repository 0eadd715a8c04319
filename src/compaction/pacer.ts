import { setImmediate } from 'node:timers'

/** Milliseconds from any origin. The simulator passes one that counts calls, so that its runs repeat. */
export type Clock = () => number

export const SLICE_MS = 1
const RESOLVED = Promise.resolve()

/** Awaiting a settled promise never leaves the microtask queue. This gives timers and sockets a turn now and then. */
export class Pacer {
  private deadlineMs = 0
  private pendingTurn: Promise<void> | undefined = undefined

  constructor(readonly now: Clock) {
    this.deadlineMs = now() + SLICE_MS
  }

  get isDue(): boolean {
    return this.now() >= this.deadlineMs
  }

  /** Resolves after the event loop has had a turn. */
  turn(): Promise<void> {
    this.pendingTurn ??= new Promise((resolve) => {
      setImmediate(() => {
        this.pendingTurn = undefined
        this.deadlineMs = this.now() + SLICE_MS
        resolve()
      })
    })
    return this.pendingTurn
  }

  /** Resolves at once, unless a turn is due. */
  pause(): Promise<void> {
    return this.isDue ? this.turn() : RESOLVED
  }

  resolve<T>(value: T): Promise<T> {
    return this.isDue ? this.turn().then(() => value) : Promise.resolve(value)
  }

  /** Runs `steps` to its end, in slices. */
  async run<T>(steps: Generator<void, T>): Promise<T> {
    for (;;) {
      const step = steps.next()
      if (step.done) return step.value
      if (this.isDue) await this.turn()
    }
  }
}
