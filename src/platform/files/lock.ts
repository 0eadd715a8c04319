// The one writer's lock. Node has no flock, so each platform gets something else that ends with the process.

import { systemCode, VarveError } from '../../base/errors.js'
import { LOCK } from '../../base/file-names.js'
import type { StorageLock } from '../../base/storage.js'
import { fs, path } from '../builtins.js'
import { sleep } from '../time.js'
import { tryLockOnLinux } from './lock-on-linux.js'
import { isBusy } from './system-differences.js'

const BSD_O_EXLOCK = 0x20
/** Elsewhere that bit means something else or nothing, and the open would succeed without locking. */
const BSD_PLATFORMS = ['darwin', 'freebsd', 'netbsd', 'openbsd']
const UV_FS_O_EXLOCK = 0x10000000
const WINDOWS_DELAYS_MS = [5, 20, 50, 100]
const { O_CREAT, O_RDWR, O_NONBLOCK } = fs.constants

export async function tryLockFolder(
  directory: string,
  platform = process.platform,
  onLost = (): void => {},
): Promise<StorageLock | undefined> {
  const lockPath = path.join(directory, LOCK)
  if (platform === 'linux' || platform === 'android') return tryLockOnLinux(directory, lockPath, onLost)
  if (platform === 'win32') return tryLockOnWindows(lockPath)
  return tryLockByOpening(lockPath, platform)
}

/** One try, on the systems where opening a file can lock it. */
export function tryLockByOpening(lockPath: string, platform: string): StorageLock | undefined {
  if (platform === 'win32') return tryOpenAsLock(lockPath, UV_FS_O_EXLOCK, 'EBUSY')
  if (BSD_PLATFORMS.includes(platform)) return tryOpenAsLock(lockPath, BSD_O_EXLOCK | O_NONBLOCK, 'EAGAIN')
  throw new VarveError(
    'UNSUPPORTED',
    `There is no way to lock a database on ${platform}. It can be opened with readOnly`,
  )
}

function openAsLock(lockPath: string, flags: number): StorageLock {
  const descriptor = fs.openSync(lockPath, O_CREAT | O_RDWR | flags)
  return { release: async () => fs.closeSync(descriptor) }
}

function tryOpenAsLock(lockPath: string, flags: number, heldCode: string): StorageLock | undefined {
  try {
    return openAsLock(lockPath, flags)
  } catch (error) {
    if (systemCode(error) === heldCode) return undefined
    throw error
  }
}

/** Any open handle refuses this open, a virus scanner's as much as a writer's. Only one that stays is a writer's. */
async function tryLockOnWindows(lockPath: string): Promise<StorageLock | undefined> {
  for (const delayMs of WINDOWS_DELAYS_MS) {
    try {
      return openAsLock(lockPath, UV_FS_O_EXLOCK)
    } catch (error) {
      if (!isBusy(error)) throw error
    }
    await sleep(delayMs)
  }
  return tryLockByOpening(lockPath, 'win32')
}
