import { ioError, isMissingFile, noDatabaseIn, VarveError } from '../../base/errors.js'
import { hasDatabaseFiles, isSharingFile, parseFileName } from '../../base/file-names.js'
import type { Storage, StorageLock } from '../../base/storage.js'
import { FileStorage } from '../../platform/files/file-storage.js'
import { checkCanSync } from '../../platform/files/system-differences.js'
import { nowMs, sleep } from '../../platform/time.js'
import { checkPath } from '../arguments/checks.js'
import { folderOf } from '../storage/encrypted-storage.js'
import type { Folder } from '../storage/folder.js'
import { checkEncryptionKey } from '../storage/key-check.js'
import { identityInMemory } from '../storage/memory-storage.js'
import type { ManifestState } from '../version/manifest-state.js'
import { checkNotRocksDb } from '../version/rocksdb.js'

export type LocationArgument = string | URL | Storage

const STORAGE_METHODS = ['list', 'open', 'create', 'rename', 'remove', 'syncFolder', 'tryLock'] as const
const LOCK_RETRY_MS = 25
const MAX_REMOVALS = 3

export function isStorage(value: unknown): value is Storage {
  const members = value as Partial<Storage> | null | undefined
  return STORAGE_METHODS.every((method) => typeof members?.[method] === 'function')
}

export function toFileStorage(location: unknown, argument: string, expected?: string): FileStorage {
  const disk = new FileStorage(checkPath(location, argument, expected))
  disk.exists(argument)
  return disk
}

/** Where a database is kept: a folder on disk, or a Storage of the user's. */
export class DatabaseLocation {
  readonly folder: Folder
  /** Undefined for a Storage of the user's. */
  readonly disk: FileStorage | undefined
  private readonly storage: Storage

  constructor(
    location: LocationArgument,
    readonly encryptionKey: Uint8Array | undefined,
  ) {
    this.storage = isStorage(location)
      ? location
      : toFileStorage(location, 'location', 'a path, a file: URL or a Storage')
    this.disk = this.storage instanceof FileStorage ? this.storage : undefined
    this.folder = folderOf(this.storage, encryptionKey)
  }

  get name(): string {
    return this.disk?.directory ?? this.storage.description ?? 'this storage'
  }

  /** Whether there is any sign of a database, whole or not. */
  hasDatabaseFiles(): boolean {
    return this.folder.list().some((name) => hasDatabaseFiles([name]) && !this.isPendingRemoval(name))
  }

  /** Tells a file from a later one of the same name. Undefined if it is gone, or the storage cannot tell. */
  identityOf(name: string): string | undefined {
    return this.disk === undefined ? identityInMemory(this.storage, name) : this.disk.identityOf(name)
  }

  isPendingRemoval(name: string): boolean {
    return this.disk?.isPendingRemoval(name) === true
  }

  /** Leaves out the files that have been removed and are only still listed. One that `manifest` needs is never such. */
  existing(names: string[], manifest?: ManifestState): string[] {
    return names.filter((name) => {
      const file = parseFileName(name)
      return file === undefined || manifest?.needs(file) || !this.isPendingRemoval(name)
    })
  }

  notFound(): VarveError {
    return noDatabaseIn(this.name)
  }

  alreadyExists(): VarveError {
    return new VarveError('DB_EXISTS', `There is already a database in ${this.name}`)
  }

  /** Throws if the files need another key, or are another engine's. */
  checkReadable(): void {
    checkEncryptionKey(this.storage, this.encryptionKey, (name) => !this.isPendingRemoval(name))
    checkNotRocksDb(this.folder)
  }

  /** Ties this to the folder that the path means now, until `letGo`. */
  hold({ creates }: { creates: boolean }): void {
    if (this.disk?.hold({ creates }) === false) throw this.notFound()
  }

  letGo(): void {
    this.disk?.letGo()
  }

  /** Holds the folder and takes the writer's lock, for a writer that is not shared. Releasing that lets go of both. */
  async lock(timeoutMs: number, holding: { creates: boolean }): Promise<StorageLock> {
    if (this.disk !== undefined) checkCanSync()
    let lock: StorageLock | undefined
    const release = async (): Promise<void> => {
      try {
        await lock?.release()
      } finally {
        this.letGo()
      }
    }
    try {
      lock = await this.waitForLock(timeoutMs, holding)
      if (this.disk !== undefined) await this.endSharing()
      return { release }
    } catch (error) {
      // The first failure is the one to report.
      await Promise.allSettled([release()])
      throw error
    }
  }

  async whileLocked<T>(timeoutMs: number, work: () => Promise<T>): Promise<T> {
    const lock = await this.lock(timeoutMs, { creates: false })
    try {
      return await work()
    } finally {
      await lock.release()
    }
  }

  /** The guests of an owner that was killed may have its file open. Emptying it tells them that writes go unannounced. */
  private async endSharing(): Promise<void> {
    const folder = this.folder.stored
    const names = folder.list().filter((name) => isSharingFile(name) && !this.isPendingRemoval(name))
    for (const name of names) {
      if (name.endsWith('.owner')) folder.create(name).close()
      folder.remove(name)
    }
    // A guest may go a fraction of a millisecond without looking.
    if (names.length > 0) await sleep(2)
  }

  private async waitForLock(timeoutMs: number, holding: { creates: boolean }): Promise<StorageLock> {
    const deadlineMs = nowMs() + timeoutMs
    for (let removals = 0; ; ) {
      // Each time, because the holder of the lock may have removed the folder.
      this.hold(holding)
      let lock: StorageLock | undefined
      try {
        lock = await this.storage.tryLock()
      } catch (cause) {
        // It may have done so during this very try.
        if (this.disk !== undefined && isMissingFile(cause) && ++removals <= MAX_REMOVALS) continue
        throw ioError(cause, `lock ${this.name}`)
      }
      if (lock !== undefined) return lock
      const remainingMs = deadlineMs - nowMs()
      if (remainingMs <= 0) {
        throw new VarveError(
          'LOCKED',
          `The database in ${this.name} is held by another writer. Close that one, or open with readOnly`,
        )
      }
      await sleep(Math.min(LOCK_RETRY_MS, remainingMs))
    }
  }
}
