import { setTimeout } from 'node:timers/promises'
import type { Data } from '../data/dataset.js'
import type { Activity, Store } from '../engines/store.js'

const POLL_MS = 50
const QUIET_POLL_COUNT = 4
const TIMEOUT_MS = 120_000

/** Waits for background work to end. One quiet poll is not enough, as it may fall between two jobs. */
export async function activityOnceIdle<T extends Data>(store: Store<T>): Promise<Activity> {
  if (!store.activity) throw new Error('This engine does not report its background work')
  let quietPolls = 0
  for (let waitedMs = 0; waitedMs < TIMEOUT_MS; waitedMs += POLL_MS) {
    const activity = store.activity()
    quietPolls = activity.pendingJobs === 0 ? quietPolls + 1 : 0
    if (quietPolls === QUIET_POLL_COUNT) return activity
    await setTimeout(POLL_MS)
  }
  throw new Error(`Background work was still running after ${TIMEOUT_MS} ms`)
}
