import type { Clock } from '../../platform/pacer.js'
import { CLOCK_GRAIN_MS } from '../../platform/time.js'

/** A read from the page cache takes a few microseconds, and one from an SSD about a hundred. */
const QUICK_READ_MS = 0.05
const QUICK_MS_PER_BYTE = 1e-6
/** One slow read may be another thread's doing. Three among the last twelve are the disk's. */
const RECENT_READS_MASK = 2 ** 12 - 1
/** While the disk stays slow, the reads that find that out block for one part in this many of the time. */
const BACK_OFF_FACTOR = 20
const MAX_BACK_OFF_MS = 1000
/** A read of what was just fetched that takes this long shows a file system that keeps nothing. */
const UNCACHED_READ_MS = 2

const withoutLowestBit = (bits: number): number => bits & (bits - 1)

/** Times reads of tables, and says whether the next is likely to hold up the event loop. */
export class ReadGauge {
  /** A bit for each recent read, set if it was slow. The newest is lowest. */
  private history = 0
  private slowUntilMs = 0
  private uncachedUntilMs = 0

  constructor(
    readonly now: Clock,
    /** Encrypted files do not count: all that was read around would be decrypted. */
    private readonly isPlainDisk: boolean,
  ) {}

  /** Whether bytes that have been read once are likely to be quick to read again. */
  get hasPageCache(): boolean {
    return this.isPlainDisk && this.now() >= this.uncachedUntilMs
  }

  get isSlow(): boolean {
    return withoutLowestBit(withoutLowestBit(this.history)) !== 0 && this.now() < this.slowUntilMs
  }

  /** A read that `wasExpectedQuick` says nothing of the rest of the disk. */
  noteBlockingRead(startMs: number, lengthBytes: number, wasExpectedQuick: boolean): void {
    const endMs = this.now()
    const delayMs = endMs - startMs - CLOCK_GRAIN_MS - lengthBytes * QUICK_MS_PER_BYTE
    if (wasExpectedQuick) {
      if (delayMs > UNCACHED_READ_MS) this.uncachedUntilMs = backOffEndMs(endMs, delayMs)
      return
    }
    this.history = ((this.history << 1) & RECENT_READS_MASK) | Number(delayMs > QUICK_READ_MS)
    if (delayMs > QUICK_READ_MS) this.slowUntilMs = backOffEndMs(endMs, delayMs)
  }
}

function backOffEndMs(nowMs: number, delayMs: number): number {
  return nowMs + Math.min(MAX_BACK_OFF_MS, BACK_OFF_FACTOR * delayMs)
}
