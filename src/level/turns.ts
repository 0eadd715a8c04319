// Cursors and `hasSync` never leave the calling thread. Long runs of them stop here to let timers and sockets in.
import { performance } from 'node:perf_hooks'
import { setImmediate } from 'node:timers/promises'

const SLICE_MS = 2
/** Reads between two looks at the clock. */
export const READS_PER_CLOCK_CHECK = 64

let sliceEndMs = 0

export function isTurnDue(): boolean {
  return performance.now() >= sliceEndMs
}

export async function giveTurn(): Promise<void> {
  await setImmediate()
  sliceEndMs = performance.now() + SLICE_MS
}
