import type { DatabaseEvent } from '../arguments/types.js'
import type { FinishedWork } from '../compaction/scheduler.js'
import { totalBytes } from '../table/table.js'
import { LEVEL_COUNT } from '../version/edit.js'

/** Running totals of what has been written since the database was opened. */
export class WorkTotals {
  journalBytesWritten = 0
  flushes = 0
  flushBytesWritten = 0
  compactions = 0
  compactionBytesRead = 0
  compactionBytesWritten = 0
  manualBytesRead = 0
  readonly stalls = { count: 0, ms: 0 }
  /** By the level that was written to. */
  readonly byLevel = Array.from({ length: LEVEL_COUNT }, () => ({ ms: 0, bytesRead: 0, bytesWritten: 0 }))

  /** Counts the work, and returns the event that tells of it. */
  record({ plan, outputs, durationMs }: FinishedWork): DatabaseEvent {
    const bytesRead = plan?.action === 'merge' ? totalBytes(plan.upper) + totalBytes(plan.lower) : 0
    const bytesWritten = plan?.action === 'move' ? 0 : totalBytes(outputs)
    const level = this.byLevel[plan?.outputLevel ?? 0]
    level.ms += durationMs
    level.bytesRead += bytesRead
    level.bytesWritten += bytesWritten
    if (plan === undefined) {
      this.flushes++
      this.flushBytesWritten += bytesWritten
      return { type: 'flush', bytesWritten, durationMs }
    }
    this.compactions++
    this.compactionBytesRead += bytesRead
    this.compactionBytesWritten += bytesWritten
    if (plan.reason === 'manual') this.manualBytesRead += bytesRead
    return {
      type: 'compaction',
      reason: plan.reason,
      fromLevel: plan.level,
      toLevel: plan.outputLevel,
      inputFiles: plan.upper.length + plan.lower.length,
      outputFiles: outputs.length,
      bytesRead,
      bytesWritten,
      durationMs,
    }
  }

  recordStall(durationMs: number): DatabaseEvent {
    this.stalls.count++
    this.stalls.ms += durationMs
    return { type: 'stall', durationMs }
  }
}

/** The totals of a handle that has no writer of its own. */
export const NO_WORK = new WorkTotals()
