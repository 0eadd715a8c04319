// Linux has no lock that Node can take by itself, so three things stand in for one: an abstract socket, the `flock`
// program, and a look at /proc/locks for C++ LevelDB. Either of the first two is enough to open.
//
// While any thread starts a program, the child briefly has a copy of every descriptor of the process, and so keeps
// alive a lock that has just been let go. Hence the second look in `tryListen`, and the retries on the file.

import { VarveError } from '../../base/errors.js'
import type { StorageLock } from '../../base/storage.js'
import { fs } from '../builtins.js'
import { sleep } from '../time.js'
import { checkSpareDescriptors, isForbidden, tryFlock, type Unavailable } from './flock.js'
import { allowLockHelper, tryLockThroughHelper } from './lock-helper.js'
import { socketNameOf, tryListen } from './lock-socket.js'

const FILE_RETRY_DELAYS_MS = [0, 5, 20, 50, 100]

/**
 * The caller must keep the folder open, so that its inode number cannot pass to another. `onLost` is called if the
 * helper that held the file lock has died, and the lock could not be taken again.
 */
export async function tryLockOnLinux(
  directory: string,
  lockPath: string,
  onLost: () => void,
): Promise<StorageLock | undefined> {
  const { dev, ino } = fs.statSync(directory, { bigint: true })
  const socket = await tryListen(socketNameOf(dev, ino))
  if (socket === 'held') return undefined
  let descriptor: number | undefined
  let helped: StorageLock | undefined
  let isTaken = false
  const release = async (): Promise<void> => {
    const open = descriptor
    descriptor = undefined
    try {
      if (open === undefined) return
      await helped?.release()
      fs.closeSync(open)
    } finally {
      if ('listening' in socket && socket.listening) socket.close()
    }
  }
  try {
    for (const delayMs of FILE_RETRY_DELAYS_MS) {
      if (delayMs > 0) await sleep(delayMs)
      // Look before opening LOCK: closing it again would drop an fcntl lock that this same process holds.
      if (isListedAsLocked(lockPath)) continue
      descriptor ??= fs.openSync(lockPath, fs.constants.O_CREAT | fs.constants.O_RDWR)
      helped = await tryLockThroughHelper(directory, descriptor, onLost)
      if (helped === undefined) {
        checkSpareDescriptors(directory)
        const flock = tryFlock(descriptor)
        if (flock === 'held') continue
        if (flock === 'taken') allowLockHelper()
        else if ('reason' in socket) throw noMeansOfLocking(socket, flock)
      }
      isTaken = true
      return { release }
    }
    return undefined
  } finally {
    if (!isTaken) await release()
  }
}

function noMeansOfLocking(socket: Unavailable, flock: Unavailable): VarveError {
  const reasons = `a local socket is refused (${socket.reason}), and flock fails (${flock.reason})`
  return new VarveError('UNSUPPORTED', `The database cannot be locked: ${reasons}. Allow one, or open with readOnly`)
}

/** Sees C++ LevelDB's fcntl lock, which Node cannot take. A line reads `1: POSIX ADVISORY WRITE 42 fe:00:1234 0 EOF`. */
export function isListedAsLocked(lockPath: string): boolean {
  const stats = fs.statSync(lockPath, { bigint: true, throwIfNoEntry: false })
  if (stats === undefined) return false
  const major = ((stats.dev >> 8n) & 0xfffn).toString(16).padStart(2, '0')
  const minor = ((stats.dev & 0xffn) | ((stats.dev >> 12n) & 0xfff00n)).toString(16).padStart(2, '0')
  try {
    return fs.readFileSync('/proc/locks', 'latin1').includes(` ${major}:${minor}:${stats.ino} `)
  } catch (error) {
    if (isForbidden(error)) return false
    throw error
  }
}
