// Where operating systems differ for the file layer.

import { systemCode, VarveError } from '../../base/errors.js'
import { canShareMemory } from '../buffers.js'
import { fs } from '../builtins.js'
import { nowMs } from '../time.js'

const BUSY_CODES = ['EPERM', 'EACCES', 'EBUSY']
/** About a second in all. */
const BUSY_DELAYS_MS = [1, 2, 5, 10, 20, 50, 100, 200, 300, 400]
const PROBE_DELAYS_MS = [0, 1, 2]
/** No process has this many files open. */
const UNUSED_DESCRIPTOR = 2 ** 31 - 1

export function sleepBlocking(ms: number): void {
  if (canShareMemory) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
  else for (const until = nowMs() + ms; nowMs() < until; );
}

/** libuv reports a sharing violation as EBUSY, and a file that is being replaced or deleted as EPERM. */
export function isBusy(error: unknown): boolean {
  return BUSY_CODES.includes(systemCode(error) ?? '')
}

/** For a file that could not be opened for reading, even after the retries. */
export function explainedIfUnshared(error: unknown): unknown {
  if (process.platform !== 'win32' || systemCode(error) !== 'EBUSY') return error
  const message =
    'another program has it open, and lets nobody else read it (EBUSY). C++ LevelDB does that on Windows. ' +
    'Close the database in that program first'
  return Object.assign(new Error(message, { cause: error }), { code: 'EBUSY' })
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

/**
 * Before libuv 1.49, a file that is removed on Windows while a reader has it open keeps its name until that reader
 * closes it, and every call on it gives EPERM. A scanner's hold gives EBUSY, or passes.
 */
export function isPendingRemoval(file: string, platform = process.platform): boolean {
  if (platform !== 'win32') return false
  for (const delayMs of PROBE_DELAYS_MS) {
    sleepBlocking(delayMs)
    try {
      fs.closeSync(fs.openSync(file, 'r'))
      return false
    } catch (error) {
      if (systemCode(error) !== 'EPERM') return false
    }
  }
  return true
}

/** Throws, before anything has been written, where nothing that is written could be made durable. */
export function checkCanSync(): void {
  if (!('permission' in process)) return
  for (const sync of [fs.fsyncSync, fs.fdatasyncSync]) {
    try {
      sync(UNUSED_DESCRIPTOR)
    } catch (cause) {
      if (systemCode(cause) !== 'ERR_ACCESS_DENIED') continue
      const message = "Node's permission model disables fsync, which writing needs. Run without it, or use readOnly"
      throw new VarveError('UNSUPPORTED', message, { cause })
    }
  }
}

/** Windows cannot remove LOCK while it is locked. Elsewhere, removing it later could remove another's lock. */
export function canRemoveHeldLock(): boolean {
  return process.platform !== 'win32'
}
