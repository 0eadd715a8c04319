// The one writer's lock. Node has no flock, so each platform gets something else that ends with the process.
import { spawn } from 'node:child_process'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { systemCode, VarveError } from '../errors.js'
import { LOCK } from './file-names.js'
import { isBusy } from './platform.js'
import type { StorageLock } from './storage.js'

const BSD_O_EXLOCK = 0x20
/** Elsewhere that bit means something else or nothing, and the open would succeed without locking. */
const BSD_PLATFORMS = ['darwin', 'freebsd', 'netbsd', 'openbsd']
const UV_FS_O_EXLOCK = 0x10000000
const WINDOWS_DELAYS_MS = [5, 20, 50, 100]
/**
 * The whole of `sun_path`. Node versions pad shorter names differently, and would not see each other's. Bun refuses
 * that length, so only `flock` keeps Bun and Node apart.
 */
const SOCKET_NAME_BYTES = process.versions.bun === undefined ? 108 : 107
const FLOCK_HELD_STATUS = 1
const { O_CREAT, O_RDWR, O_NONBLOCK } = fs.constants

export async function tryLockFolder(directory: string, platform = process.platform): Promise<StorageLock | undefined> {
  const lockPath = path.join(directory, LOCK)
  if (platform === 'linux' || platform === 'android') return tryLockOnLinux(directory, lockPath)
  if (platform === 'win32') return tryLockOnWindows(lockPath)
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
  return tryOpenAsLock(lockPath, UV_FS_O_EXLOCK, 'EBUSY')
}

async function tryLockOnLinux(directory: string, lockPath: string): Promise<StorageLock | undefined> {
  // Holding the folder open keeps its inode number from passing to another folder if this one is deleted.
  const descriptors = [fs.openSync(directory, 'r')]
  let socket: net.Server | undefined
  let isTaken = false
  const release = async (): Promise<void> => {
    for (const descriptor of descriptors.splice(0)) fs.closeSync(descriptor)
    const listening = socket
    if (listening !== undefined) await new Promise((resolve) => listening.close(resolve))
  }
  try {
    const { dev, ino } = fs.fstatSync(descriptors[0], { bigint: true })
    socket = await tryListen(`\0varvedb-lock:${dev}:${ino}:`.padEnd(SOCKET_NAME_BYTES, '-'))
    // Look before opening LOCK: closing it again would drop an fcntl lock that this same process holds.
    if (socket === undefined || isListedAsLocked(lockPath)) return undefined
    descriptors.push(fs.openSync(lockPath, O_CREAT | O_RDWR))
    isTaken = await tryFlock(descriptors[1])
    return isTaken ? { release } : undefined
  } finally {
    if (!isTaken) await release()
  }
}

/** An abstract socket has one owner in a network namespace, and no file to outlive it. */
function tryListen(name: string): Promise<net.Server | undefined> {
  return new Promise((resolve, reject) => {
    const server = net.createServer((connection) => connection.destroy())
    server.on('error', (error) => (systemCode(error) === 'EADDRINUSE' ? resolve(undefined) : reject(error)))
    // Without `exclusive`, the workers of a cluster would share the socket.
    server.listen({ path: name, exclusive: true }, () => resolve(server.unref()))
  })
}

/** Sees C++ LevelDB's fcntl lock, which Node cannot take. A line reads `1: POSIX ADVISORY WRITE 42 fe:00:1234 0 EOF`. */
function isListedAsLocked(lockPath: string): boolean {
  const stats = fs.statSync(lockPath, { bigint: true, throwIfNoEntry: false })
  if (stats === undefined) return false
  const major = ((stats.dev >> 8n) & 0xfffn).toString(16).padStart(2, '0')
  const minor = ((stats.dev & 0xffn) | ((stats.dev >> 12n) & 0xfff00n)).toString(16).padStart(2, '0')
  try {
    return fs.readFileSync('/proc/locks', 'latin1').includes(` ${major}:${minor}:${stats.ino} `)
  } catch (error) {
    if (['ENOENT', 'EACCES', 'ERR_ACCESS_DENIED'].includes(systemCode(error) ?? '')) return false
    throw error
  }
}

/**
 * Has the `flock` program lock our descriptor, which then holds the lock after the program ends. It reaches across
 * network namespaces. False only if another has it: where the program cannot run, the socket stands alone.
 */
function tryFlock(descriptor: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const onError = (error: unknown): void => {
      const cannotRun = ['ENOENT', 'EACCES', 'EPERM', 'ERR_ACCESS_DENIED'].includes(systemCode(error) ?? '')
      if (cannotRun) resolve(true)
      else reject(error)
    }
    try {
      spawn('flock', ['-n', '0'], { stdio: [descriptor, 'ignore', 'ignore'] })
        .on('error', onError)
        .on('exit', (status, signal) => {
          if (signal === null) resolve(status !== FLOCK_HELD_STATUS)
          else reject(new Error(`flock was ended by ${signal}`))
        })
    } catch (error) {
      onError(error)
    }
  })
}
