// Where operating systems differ for the file layer.
import fs from 'node:fs'
import { systemCode } from '../errors.js'

const BUSY_CODES = ['EPERM', 'EACCES', 'EBUSY']
/** About a second in all. */
const BUSY_DELAYS_MS = [1, 2, 5, 10, 20, 50, 100, 200, 300, 400]

function sleepBlocking(ms: number): void {
  if (typeof SharedArrayBuffer === 'function') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
  else for (const until = performance.now() + ms; performance.now() < until; );
}

/** libuv reports a sharing violation as EBUSY, and a file that is being replaced or deleted as EPERM. */
export function isBusy(error: unknown): boolean {
  return BUSY_CODES.includes(systemCode(error) ?? '')
}

/** On Windows a virus scanner or an indexer can hold a file for a moment, and calls on it fail meanwhile. */
export function retryWhileBusy<T>(call: () => T, platform = process.platform): T {
  if (platform === 'win32') {
    for (const delayMs of BUSY_DELAYS_MS) {
      try {
        return call()
      } catch (error) {
        if (!isBusy(error)) throw error
        sleepBlocking(delayMs)
      }
    }
  }
  return call()
}

/** Windows cannot sync a folder; NTFS logs changes to names in order. Some network and FUSE mounts say EINVAL. */
export function syncDirectory(directory: string, platform = process.platform): void {
  if (platform === 'win32') return
  const descriptor = fs.openSync(directory, 'r')
  try {
    fs.fsyncSync(descriptor)
  } catch (error) {
    if (systemCode(error) !== 'EINVAL' && systemCode(error) !== 'ENOTSUP') throw error
  } finally {
    fs.closeSync(descriptor)
  }
}

/** How many files the process may have open, where the system says. */
export function descriptorLimit(): number {
  try {
    return Number(/^Max open files\s+(\d+)/m.exec(fs.readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity)
  } catch {
    return Infinity
  }
}
