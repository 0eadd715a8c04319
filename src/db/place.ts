import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { ioError, messageOf, VarveError } from '../errors.js'
import { checkEncryptionKey, folderOf } from '../storage/encrypted-storage.js'
import { CURRENT, numberedFiles } from '../storage/file-names.js'
import { FileStorage } from '../storage/file-storage.js'
import type { Folder } from '../storage/folder.js'
import type { Storage, StorageLock } from '../storage/storage.js'
import { wrongArgument } from './arguments.js'

export type Location = string | URL | Storage

const STORAGE_METHODS = ['list', 'open', 'create', 'rename', 'remove', 'syncFolder', 'tryLock'] as const
const LOCK_RETRY_MS = 25

function isStorage(value: unknown): value is Storage {
  const members = value as Partial<Storage> | null | undefined
  return STORAGE_METHODS.every((method) => typeof members?.[method] === 'function')
}

function pathOf(url: URL, argument: string): string {
  try {
    return fileURLToPath(url)
  } catch (cause) {
    throw new VarveError('INVALID_ARGUMENT', `${argument} is not the URL of a folder: ${messageOf(cause)}`, { cause })
  }
}

export function toFileStorage(location: unknown, argument: string, expected = 'a path or a file: URL'): FileStorage {
  const directory = location instanceof URL ? pathOf(location, argument) : location
  if (typeof directory !== 'string' || directory === '' || directory.includes('\0')) {
    throw wrongArgument(argument, expected, location)
  }
  const disk = new FileStorage(directory)
  disk.exists(argument)
  return disk
}

/** Where a database is kept. */
export class Place {
  readonly folder: Folder
  /** Undefined for a Storage of the user's. */
  readonly disk: FileStorage | undefined
  readonly name: string
  private readonly storage: Storage

  constructor(
    location: Location,
    readonly encryptionKey: Uint8Array | undefined,
  ) {
    this.storage = isStorage(location)
      ? location
      : toFileStorage(location, 'location', 'a path, a file: URL or a Storage')
    this.disk = this.storage instanceof FileStorage ? this.storage : undefined
    this.name = this.disk?.directory ?? 'this storage'
    this.folder = folderOf(this.storage, encryptionKey)
  }

  /** Whether there is any sign of a database, whole or not. */
  hasDatabaseFiles(): boolean {
    const names = this.folder.list()
    return names.includes(CURRENT) || numberedFiles(names).length > 0
  }

  notFound(): VarveError {
    return new VarveError('DB_NOT_FOUND', `There is no database in ${this.name}`)
  }

  alreadyExists(): VarveError {
    return new VarveError('DB_EXISTS', `There is already a database in ${this.name}`)
  }

  checkKey(): void {
    checkEncryptionKey(this.storage, this.encryptionKey)
  }

  async lock(timeoutMs: number): Promise<StorageLock> {
    const deadlineMs = performance.now() + timeoutMs
    for (;;) {
      let lock: StorageLock | undefined
      try {
        lock = await this.storage.tryLock()
      } catch (cause) {
        throw ioError(cause, `lock ${this.name}`)
      }
      if (lock !== undefined) return lock
      const remainingMs = deadlineMs - performance.now()
      if (remainingMs <= 0) {
        throw new VarveError(
          'LOCKED',
          `The database in ${this.name} is held by another writer. Close that one, or open with readOnly`,
        )
      }
      await sleep(Math.min(LOCK_RETRY_MS, remainingMs))
    }
  }

  async whileLocked<T>(timeoutMs: number, work: () => Promise<T>): Promise<T> {
    const lock = await this.lock(timeoutMs)
    try {
      return await work()
    } finally {
      await lock.release()
    }
  }
}
