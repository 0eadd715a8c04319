import { withCode } from '../../base/errors.js'
import type { Pacer } from '../../platform/pacer.js'
import { type CancelTimer, startIdleTimer, startTimer } from '../../platform/time.js'
import { checkReadOptions, checkSignal, ENCODING_OPTIONS, RANGE_OPTIONS, toKeyRange } from '../arguments/checks.js'
import type { Watch, WatchOptions } from '../arguments/types.js'
import type { KeyOrder } from '../bytes/key-order.js'
import type { Slab } from '../bytes/slab.js'
import { BatchReader } from '../memtable/batch.js'
import type { Result } from '../read/results.js'
import { ChangeQueue } from './change-queue.js'
import { RangeWatch } from './range-watch.js'

const WATCH_OPTIONS = [...RANGE_OPTIONS, ...ENCODING_OPTIONS, 'signal']
const MIN_POLL_MS = 1
const MAX_POLL_MS = 20

/** Takes one well-formed batch, which is borrowed. */
export type Publish = (batch: Slab, start: number, length: number) => void

/** Publishes every batch that is committed after it was made. */
export interface ChangeSource {
  /**
   * Only where others write. It publishes what they have written, and says whether there was any. Unless it is to be
   * `complete`, it may leave some for the next call.
   */
  poll?(complete: boolean): boolean
  /** Does not throw. */
  close(): void
}

/** The watches of one handle. They share a source, which exists only while there are any. */
export class Watchers {
  private readonly watches = new Set<RangeWatch>()
  private readonly batch = new BatchReader()
  private source: ChangeSource | undefined = undefined
  private cancelTimer: CancelTimer | undefined = undefined
  private isKeepingProcessAlive = false
  private pollMs = MIN_POLL_MS

  constructor(
    private readonly order: KeyOrder,
    private readonly pacer: Pacer,
    private readonly openSource: (publish: Publish, fail: (error: unknown) => void) => ChangeSource,
  ) {}

  start(options: WatchOptions): Watch<Result> {
    const manner = checkReadOptions(options, WATCH_OPTIONS)
    const { signal } = options
    checkSignal(signal)
    const queue = new ChangeQueue(toKeyRange(this.order, options), manner)
    // What has been written so far is for the earlier watches alone.
    this.poll(true)
    this.source ??= this.openSource(
      (...batch) => this.publish(...batch),
      (error) => this.fail(error),
    )
    const watch: RangeWatch = new RangeWatch(queue, signal, {
      pacer: this.pacer,
      onWaiting: () => {
        if (!this.isKeepingProcessAlive) this.schedule()
      },
      onEnd: () => this.remove(watch),
    })
    this.watches.add(watch)
    this.schedule()
    if (signal?.aborted) watch.abandon({ error: signal.reason })
    return watch.asIterable()
  }

  /** For when the handle closes. Each watch ends after the last batch so far. */
  finish(): void {
    this.poll(true)
    for (const watch of this.watches) watch.end()
  }

  private publish(batch: Slab, start: number, length: number): void {
    for (const watch of this.watches) watch.add(this.batch.reset(batch, start, length))
  }

  private fail(error: unknown): void {
    for (const watch of this.watches) watch.end({ error: withCode(error) })
  }

  private remove(watch: RangeWatch): void {
    this.watches.delete(watch)
    if (this.watches.size > 0) return
    this.source?.close()
    this.source = undefined
    this.cancelTimer?.()
  }

  private poll(complete: boolean): void {
    try {
      const isActive = this.source?.poll?.(complete)
      this.pollMs = isActive ? MIN_POLL_MS : Math.min(MAX_POLL_MS, this.pollMs + 1)
    } catch (error) {
      this.fail(error)
    }
  }

  /** A consumer that waits for what others write is not idle, so it keeps its process alive. */
  private schedule(): void {
    if (this.source?.poll === undefined) return
    this.cancelTimer?.()
    this.isKeepingProcessAlive = [...this.watches].some((watch) => watch.isAwaited)
    const look = (): void => {
      this.poll(false)
      this.schedule()
    }
    this.cancelTimer = (this.isKeepingProcessAlive ? startTimer : startIdleTimer)(look, this.pollMs)
  }
}
