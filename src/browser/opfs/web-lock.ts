import type { StorageLock } from '../../base/storage.js'

/** No timer runs longer than this. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1

/** Undefined if another still has it when the time is up. The browser releases the locks of a worker that ends. */
export function requestLock(name: string, timeoutMs: number): Promise<StorageLock | undefined> {
  const signal = timeoutMs > 0 && timeoutMs <= MAX_TIMEOUT_MS ? AbortSignal.timeout(Math.ceil(timeoutMs)) : undefined
  return new Promise((resolve, reject) => {
    const released = navigator.locks.request(name, { ifAvailable: timeoutMs === 0, signal }, (lock) => {
      if (lock === null) return resolve(undefined)
      return new Promise<void>((letGo) => {
        const release = async (): Promise<void> => {
          letGo()
          await released
        }
        resolve({ release })
      })
    })
    released.catch((error) => (signal?.aborted ? resolve(undefined) : reject(error)))
  })
}
