import type { StorageLock } from '../../base/storage.js'
import { startTimer } from '../../platform/time.js'

/** No timer runs longer than this. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1

/** For each lock, the requests of this worker that are waiting. */
const waits = new Map<string, Set<AbortController>>()

/** Undefined if another has it. The browser releases the locks of a worker that ends. */
export function tryLock(name: string): Promise<StorageLock | undefined> {
  return request(name, { ifAvailable: true })
}

/** Undefined when the time is up, or after `endWaits`. */
export async function waitForLock(name: string, timeoutMs: number): Promise<StorageLock | undefined> {
  const wait = new AbortController()
  const all = waits.get(name) ?? new Set()
  waits.set(name, all.add(wait))
  const cancelTimer = startTimer(() => wait.abort(), Math.min(timeoutMs, MAX_TIMEOUT_MS))
  try {
    return await request(name, { signal: wait.signal })
  } finally {
    cancelTimer()
    all.delete(wait)
    if (all.size === 0) waits.delete(name)
  }
}

export function endWaits(name: string): void {
  for (const wait of waits.get(name) ?? []) wait.abort()
}

function request(name: string, options: LockOptions): Promise<StorageLock | undefined> {
  return new Promise((resolve, reject) => {
    const released = navigator.locks.request(name, options, (lock) => {
      if (lock === null) return resolve(undefined)
      return new Promise<void>((letGo) => {
        const release = async (): Promise<void> => {
          letGo()
          await released
        }
        resolve({ release })
      })
    })
    released.catch((error) => (options.signal?.aborted ? resolve(undefined) : reject(error)))
  })
}
