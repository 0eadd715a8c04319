// The one writer's lock. Node has no flock, so each platform gets something else that ends with the process.
import { spawn } from 'node:child_process'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { systemCode } from '../errors.js'
import { LOCK } from './file-names.js'
import type { StorageLock } from './storage.js'

const BSD_O_EXLOCK = 0x20
const UV_FS_O_EXLOCK = 0x10000000
/** The whole of `sun_path`. Node versions pad shorter names differently, and would not see each other's. */
const SOCKET_NAME_BYTES = 108
const FLOCK_HELD_STATUS = 1
const { O_CREAT, O_RDWR, O_NONBLOCK } = fs.constants

export async function tryLockFolder(directory: string, platform = process.platform): Promise<StorageLock | undefined> {
  const lockPath = path.join(directory, LOCK)
  if (platform === 'linux' || platform === 'android') return tryLockOnLinux(directory, lockPath)
  try {
    const exclusively = platform === 'win32' ? UV_FS_O_EXLOCK : BSD_O_EXLOCK | O_NONBLOCK
    const descriptor = fs.openSync(lockPath, O_CREAT | O_RDWR | exclusively)
    return { release: async () => fs.closeSync(descriptor) }
  } catch (error) {
    if (systemCode(error) === 'EAGAIN' || systemCode(error) === 'EBUSY') return undefined
    throw error
  }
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
