import { checkFunction, checkOptionNames, checkSignal } from '../arguments/checks.js'
import type { CompactOptions } from '../arguments/types.js'
import { RangeSweep } from '../compaction/range-sweep.js'
import type { Scheduler } from '../compaction/scheduler.js'
import type { KeyRange } from '../iterator/key-range.js'
import { notify } from '../tree/events.js'
import type { Manifest } from '../version/manifest.js'
import type { Waiters } from './waiters.js'
import type { WorkTotals } from './work-totals.js'

export function checkCompactOptions(options: CompactOptions): CompactOptions {
  checkOptionNames(options, ['signal', 'onProgress'])
  const { signal, onProgress } = options
  checkSignal(signal)
  if (onProgress !== undefined) checkFunction(onProgress, 'onProgress')
  return { signal, onProgress }
}

export interface SweepLinks {
  readonly scheduler: Scheduler
  readonly manifest: Manifest
  readonly totals: WorkTotals
  readonly waiters: Waiters
  checkWritable(): void
}

/** Has the tables of `range` compacted, and reports the progress. */
export async function sweepRange(
  { scheduler, manifest, totals, waiters, checkWritable }: SweepLinks,
  range: KeyRange,
  { signal, onProgress }: CompactOptions,
): Promise<void> {
  signal?.throwIfAborted()
  checkWritable()
  const sweep = new RangeSweep(range)
  const isSweeping = (): boolean => scheduler.sweeps.includes(sweep)
  const abort = (): void => {
    scheduler.abandonSweep(sweep)
    waiters.check()
  }
  const startBytes = totals.manualBytesRead
  signal?.addEventListener('abort', abort)
  try {
    scheduler.addSweep(sweep)
    for (;;) {
      const seenBytes = totals.manualBytesRead
      await waiters.until(() => !isSweeping() || totals.manualBytesRead !== seenBytes)
      signal?.throwIfAborted()
      checkWritable()
      const isComplete = !isSweeping()
      const bytesDone = totals.manualBytesRead - startBytes
      const bytesTotal = bytesDone + (isComplete ? 0 : Math.max(1, sweep.remainingBytes(manifest.version)))
      if (onProgress !== undefined) notify('onProgress', () => onProgress({ bytesDone, bytesTotal }))
      if (isComplete) break
    }
  } finally {
    abort()
    signal?.removeEventListener('abort', abort)
  }
}
