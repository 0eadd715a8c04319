import { readBigEndian } from '../../base/big-endian.js'
import type { Transaction } from '../../index.js'
import type { Binding } from '../binding.js'
import { bytesOf, latin1Of, TIME_BYTES, timeKey } from '../layout.js'

const STEP_RECORDS = 250

/** When the next record expires, or Infinity. */
export function nextExpiryMs<T>(binding: Binding<T>): number {
  const entry = binding.latestEntry()
  if (entry === undefined) return Infinity
  const { expiries } = binding.keysOf(entry)
  const [first] = binding.db.keys({ prefix: bytesOf(expiries), limit: 1 })
  return first === undefined ? Infinity : readBigEndian(first, expiries.length, TIME_BYTES)
}

/** Removes some of the expired records, and gives their number. */
export function purgeStep<T>(binding: Binding<T>, tx: Transaction): number {
  let removedCount = 0
  binding.editEntry(tx, (changes) => {
    const { expiries } = changes.keys
    const due = { gte: bytesOf(expiries), lt: bytesOf(expiries + timeKey(changes.nowMs + 1)), limit: STEP_RECORDS }
    for (const key of tx.keys(due)) {
      const record = changes.recordAt(latin1Of(key, expiries.length + TIME_BYTES))
      if (record !== undefined && changes.evict(record)) removedCount++
      // After a repair, a key can be left without its record.
      else changes.stage.delete(latin1Of(key))
    }
    return false
  })
  return removedCount
}
