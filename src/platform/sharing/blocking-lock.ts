// One try for the writer's lock, with no turn of the event loop. It is the same lock as that of `files/lock.ts`.
import { LOCK } from '../../base/file-names.js'
import type { StorageLock } from '../../base/storage.js'
import { fs, path } from '../builtins.js'
import { checkSpareDescriptors, tryFlock } from '../files/flock.js'
import { tryLockByOpening } from '../files/lock.js'
import { isListedAsLocked } from '../files/lock-on-linux.js'
import { socketNameOf, startListening } from '../files/lock-socket.js'

export function tryLockFolderBlocking(directory: string): StorageLock | undefined {
  const lockPath = path.join(directory, LOCK)
  if (process.platform !== 'linux' && process.platform !== 'android')
    return tryLockByOpening(lockPath, process.platform)
  const { dev, ino } = fs.statSync(directory, { bigint: true })
  // The reason for a failure comes only later. A guest has reached a socket before, so they are not forbidden.
  const socket = startListening(socketNameOf(dev, ino), () => {}).unref()
  let descriptor: number | undefined
  const letGo = (): void => {
    try {
      if (descriptor !== undefined) fs.closeSync(descriptor)
    } finally {
      descriptor = undefined
      socket.close()
    }
  }
  let isTaken = false
  try {
    if (!socket.listening || isListedAsLocked(lockPath)) return undefined
    descriptor = fs.openSync(lockPath, fs.constants.O_CREAT | fs.constants.O_RDWR)
    checkSpareDescriptors(directory)
    isTaken = tryFlock(descriptor) !== 'held'
    return isTaken ? { release: async () => letGo() } : undefined
  } finally {
    if (!isTaken) letGo()
  }
}
