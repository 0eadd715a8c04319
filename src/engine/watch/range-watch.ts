import { closableIterator } from '../../base/closable-iterator.js'
import { VarveError, withCode } from '../../base/errors.js'
import type { Pacer } from '../../platform/pacer.js'
import type { ChangeBatch, Watch } from '../arguments/types.js'
import { MIB } from '../bytes/limits.js'
import { refuseReentry } from '../bytes/user-code.js'
import type { BatchReader } from '../memtable/batch.js'
import type { Result } from '../read/results.js'
import type { ChangeQueue } from './change-queue.js'

export const MAX_LAG_BYTES = 64 * MIB

type Step = IteratorResult<ChangeBatch<Result>, undefined>

const DONE: Step = Object.freeze({ done: true, value: undefined })

export interface WatchHost {
  readonly pacer: Pacer
  /** A consumer has begun to wait. */
  onWaiting(): void
  /** It takes no more batches. */
  onEnd(): void
}

/** One watch, from the batches that it is given to the consumer that takes them. */
export class RangeWatch {
  private readonly waiting: { resolve(step: Step): void; reject(error: unknown): void }[] = []
  private hasEnded = false
  /** Thrown once, after whatever is left in the queue. */
  private failure: { error: unknown } | undefined = undefined
  private readonly onAbort = (): void => this.abandon({ error: this.signal?.reason })

  constructor(
    private readonly queue: ChangeQueue,
    private readonly signal: AbortSignal | undefined,
    private readonly host: WatchHost,
  ) {
    signal?.addEventListener('abort', this.onAbort)
  }

  get isAwaited(): boolean {
    return this.waiting.length > 0
  }

  /** Never throws: the batch has been written, whatever becomes of this watch. */
  add(batch: BatchReader): void {
    const { queue } = this
    try {
      // The bound is on what was waiting already, so that one batch of any size gets through.
      const isBehind = queue.waitingBytes > MAX_LAG_BYTES
      if (!queue.add(batch)) return
      if (isBehind)
        throw new VarveError('LIMIT_EXCEEDED', `The watch has fallen over ${MAX_LAG_BYTES / MIB} MiB behind`)
      this.serve()
    } catch (error) {
      this.abandon({ error: withCode(error) })
    }
  }

  /** The consumer still gets what is in the queue. */
  end(failure?: { error: unknown }): void {
    if (this.hasEnded) return
    this.hasEnded = true
    this.failure = failure
    this.signal?.removeEventListener('abort', this.onAbort)
    this.host.onEnd()
    this.serve()
  }

  abandon(failure?: { error: unknown }): void {
    this.queue.clear()
    this.failure = failure
    this.end(failure)
  }

  /** What the caller of `watch` gets. */
  asIterable(): Watch<Result> {
    const close = (): void => {
      refuseReentry()
      this.abandon()
    }
    return closableIterator(() => this.next(), close)
  }

  private async next(): Promise<Step> {
    refuseReentry()
    const step = new Promise<Step>((resolve, reject) => this.waiting.push({ resolve, reject }))
    this.serve()
    if (this.isAwaited) this.host.onWaiting()
    return this.host.pacer.resolve(await step)
  }

  private serve(): void {
    const { waiting } = this
    while (waiting.length > 0) {
      const value = this.take()
      if (value === undefined && !this.hasEnded) return
      const { failure } = this
      if (value !== undefined) waiting.shift()?.resolve({ done: false, value })
      else if (failure === undefined) waiting.shift()?.resolve(DONE)
      else waiting.shift()?.reject(failure.error)
      if (value === undefined) this.failure = undefined
    }
  }

  private take(): ChangeBatch<Result> | undefined {
    try {
      return this.queue.take()
    } catch (error) {
      this.abandon({ error: withCode(error) })
      return undefined
    }
  }
}
