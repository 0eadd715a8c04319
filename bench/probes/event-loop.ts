import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout } from 'node:timers/promises'

const TICK_MS = 1
const NS_PER_MS = 1e6

/** The gaps between ticks of a 1 ms timer, so an idle loop shows about 1 ms. */
export async function eventLoopDelayDuring(work: () => Promise<void>): Promise<{ p99Ms: number; maxMs: number }> {
  const histogram = monitorEventLoopDelay({ resolution: TICK_MS })
  histogram.enable()
  // A gap is recorded only between two ticks. Without a tick on each side, work that never yields would look perfect.
  await setTimeout(3 * TICK_MS)
  await work()
  await setTimeout(3 * TICK_MS)
  histogram.disable()
  return { p99Ms: histogram.percentile(99) / NS_PER_MS, maxMs: histogram.max / NS_PER_MS }
}
