import { readBigEndian, writeBigEndian } from '../base/big-endian.js'
import type { Database } from '../index.js'
import { randomBytes } from '../platform/random.js'
import { bytesOf, type Keys, stampOfPointer } from './layout.js'
import { isShared } from './sharing.js'

const COUNTER_LIMIT = 2 ** 16
const clocks = new WeakMap<Database, StampClock>()

export const nowMs = (): number => Math.max(0, Date.now())

/**
 * Gives stamps that only go up, whatever the wall clock does. It is kept in memory and reads outside any transaction,
 * so inserts have no common key to conflict over.
 */
class StampClock {
  private readonly homesSeen = new Set<string>()
  private readonly stamp = randomBytes(12)
  private ms = 0
  private counter = 0

  /** If so, other handles give stamps too. */
  private readonly isShared: boolean

  constructor(private readonly db: Database) {
    this.isShared = isShared(db)
  }

  /** A stamp above that of any record that the collection has or had. */
  next(keys: Keys): string {
    if (this.isShared || !this.homesSeen.has(keys.home)) this.catchUpWith(keys)
    if (++this.counter === COUNTER_LIMIT) this.advanceTo(this.ms + 1, 0)
    this.advanceTo(nowMs(), 0)
    writeBigEndian(this.stamp, 0, 6, this.ms)
    writeBigEndian(this.stamp, 6, 2, this.counter)
    return stampOfPointer(this.stamp)
  }

  private catchUpWith(keys: Keys): void {
    const [newestKey] = this.db.keys({ prefix: bytesOf(keys.records), reverse: true, limit: 1 })
    for (const stamp of [newestKey?.subarray(keys.records.length), this.db.getSync(bytesOf(keys.highestDeleted))]) {
      if (stamp !== undefined) this.advanceTo(readBigEndian(stamp, 0, 6), readBigEndian(stamp, 6, 2))
    }
    this.homesSeen.add(keys.home)
  }

  private advanceTo(ms: number, counter: number): void {
    if (ms < this.ms || (ms === this.ms && counter <= this.counter)) return
    this.ms = ms
    this.counter = counter
  }
}

export function nextStamp(db: Database, keys: Keys): string {
  const clock = clocks.get(db) ?? new StampClock(db)
  clocks.set(db, clock)
  return clock.next(keys)
}
