import { invalidArgument, ioError, isMissingFile, systemCode } from '../../base/errors.js'
import { CURRENT, hasDatabaseFiles, isSharingFile, LOST, parseFileName } from '../../base/file-names.js'
import type { ReadableFile, Storage, StorageLock, WritableFile } from '../../base/storage.js'
import { fs, path } from '../builtins.js'
import { DiskInput, DiskOutput } from './disk-files.js'
import { type FolderAddress, FolderHandle } from './folder-handle.js'
import { makeDirectory, syncDirectory } from './folder-sync.js'
import { tryLockFolder } from './lock.js'
import { locate, toAbsolute } from './paths.js'
import { explainedIfUnshared, isPendingRemoval, retryWhileBusy } from './system-differences.js'

export type { FolderAddress }

function holdsDatabase(directory: string): boolean {
  try {
    return hasDatabaseFiles(fs.readdirSync(directory))
  } catch (error) {
    // One that may not be listed could hold one, and opening it will give the error.
    return systemCode(error) !== 'ENOENT' && systemCode(error) !== 'ENOTDIR'
  }
}

const isLink = (file: string): boolean => fs.lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink() === true

/** A folder on disk. It is reached by its path until `hold`, and from then on it stays the same folder. */
export class FileStorage implements Storage {
  /** Absolute, and with its links resolved. */
  directory: string
  private readonly given: string
  private handle: FolderHandle | undefined

  /** An address is that of a folder which another thread holds. */
  constructor(location: string | FolderAddress) {
    this.handle = typeof location === 'string' ? undefined : new FolderHandle(location)
    this.given = typeof location === 'string' ? toAbsolute(location) : location.directory
    this.directory = this.handle === undefined ? locate(this.given, holdsDatabase) : this.given
  }

  get address(): FolderAddress | undefined {
    return this.handle?.address
  }

  /** Whether the folder is there. Anything else in its place is an error that names `argument`. */
  exists(argument: string): boolean {
    try {
      if (fs.statSync(this.directory).isDirectory()) return true
    } catch (cause) {
      if (systemCode(cause) === 'ENOENT') return false
      if (systemCode(cause) !== 'ENOTDIR') throw ioError(cause, `look at ${this.directory}`)
    }
    throw invalidArgument(`${argument} must be a folder, but a file is in the way of ${this.directory}`)
  }

  /**
   * Takes hold of the folder that the path means now. With `creates`, it and its parents are made, durably. False if
   * there is none, and then the one that was held before still is.
   */
  hold({ creates }: { creates: boolean }): boolean {
    const directory = locate(this.given, holdsDatabase)
    try {
      if (creates) makeDirectory(directory)
      const previous = this.handle
      this.handle = FolderHandle.open(directory)
      this.directory = directory
      previous?.close()
      return true
    } catch (cause) {
      if (!creates && isMissingFile(cause)) return false
      throw ioError(cause, `${creates ? 'create' : 'open'} the folder ${directory}`)
    }
  }

  /** From now on, every call fails if another database has taken this one's place in the folder that is held. */
  claim(): void {
    try {
      this.handle?.claim()
    } catch (cause) {
      throw ioError(this.handle?.withRealPath(cause), 'look at', CURRENT)
    }
  }

  /** For when the lock has been let go, and the folder stays held. */
  dropClaim(): void {
    this.handle?.dropClaim()
  }

  /** No other thread may still be using the address. Every later call fails. */
  letGo(): void {
    try {
      this.handle?.close()
    } catch (cause) {
      throw ioError(cause, `close the folder ${this.directory}`)
    }
  }

  /** Whether the folder that is held has been removed or emptied, or can no longer be reached. */
  isGone(): boolean {
    try {
      return !hasDatabaseFiles(this.list())
    } catch (cause) {
      if (systemCode(cause) === 'ESTALE') return true
      throw ioError(cause, 'list the folder')
    }
  }

  /** Removes `lost/` and then the folder, each only if it is empty. A folder that a link names stays. */
  removeEmptyFolders(): void {
    const isLinkedTo = isLink(path.resolve(this.given))
    for (const directory of [path.join(this.directory, LOST), ...(isLinkedTo ? [] : [this.directory])]) {
      try {
        fs.rmdirSync(directory)
      } catch (cause) {
        // ENOTDIR is a symbolic link, and EBUSY a mount point.
        const stays = ['ENOENT', 'ENOTEMPTY', 'EEXIST', 'ENOTDIR', 'EBUSY'].includes(systemCode(cause) ?? '')
        if (!stays) throw ioError(cause, `remove the folder ${directory}`)
      }
    }
  }

  /** Tells a file from a later one of the same name. Undefined if it is gone. */
  identityOf(name: string): string | undefined {
    try {
      const stats = this.at(name, (file) => fs.statSync(file, { bigint: true, throwIfNoEntry: false }))
      return stats && `${stats.ino} ${stats.mtimeNs} ${stats.size}`
    } catch (cause) {
      if (this.isPendingRemoval(name)) return undefined
      throw ioError(cause, 'look at', name)
    }
  }

  /** Whether a listed file has in fact been removed. Its name cannot be used again until its last reader closes it. */
  isPendingRemoval(name: string): boolean {
    const isOurs = parseFileName(name) !== undefined || isSharingFile(name)
    return isOurs && isPendingRemoval(path.join(this.directory, name))
  }

  /**
   * Gives a file a second name in `target`. False where that cannot be done, as across file systems, and for a
   * symbolic link, which would leave `target` depending on what it points at.
   */
  tryLink(name: string, target: FileStorage): boolean {
    try {
      if (isLink(this.pathOf(name))) return false
      fs.linkSync(this.pathOf(name), target.pathOf(name))
      return true
    } catch {
      return false
    }
  }

  list(subfolder?: typeof LOST): string[] {
    try {
      return this.at(subfolder ?? '', (directory) => fs.readdirSync(directory))
    } catch (error) {
      if (isMissingFile(error)) return []
      throw error
    }
  }

  open(name: string): ReadableFile {
    try {
      return new DiskInput(this.at(name, openToRead))
    } catch (error) {
      throw explainedIfUnshared(error)
    }
  }

  create(name: string): WritableFile {
    this.makeParentOf(name)
    return new DiskOutput(this.at(name, openAfresh), () => this.at(name, (file) => fs.openSync(file, 'r+')))
  }

  rename(from: string, to: string): void {
    this.makeParentOf(to)
    this.at(from, (file) => (this.handle ? this.handle.rename(from, to) : fs.renameSync(file, this.pathOf(to))))
  }

  remove(name: string): void {
    this.at(name, (file) => {
      try {
        fs.unlinkSync(file)
      } catch (error) {
        if (!this.isPendingRemoval(name)) throw error
      }
    })
  }

  syncFolder(subfolder?: typeof LOST): void {
    this.at(subfolder ?? '', (directory) => syncDirectory(directory))
  }

  /** The folder must be held. */
  async tryLock(): Promise<StorageLock | undefined> {
    let lock: StorageLock | undefined
    try {
      lock = await tryLockFolder(this.pathOf(''), process.platform, () => this.handle?.noteLockLost())
      if (lock !== undefined) this.claim()
      return lock
    } catch (error) {
      await lock?.release()
      throw this.handle?.withRealPath(error) ?? error
    }
  }

  /** For use at once. */
  pathOf(name: string): string {
    return this.handle?.pathOf(name) ?? path.join(this.directory, name)
  }

  /** Calls `call` with a path to `name`. An error has the folder's real path in it. */
  at<T>(name: string, call: (file: string) => T): T {
    try {
      return retryWhileBusy(() => call(this.pathOf(name)))
    } catch (error) {
      throw this.handle?.withRealPath(error) ?? error
    }
  }

  private makeParentOf(name: string): void {
    if (!name.startsWith(`${LOST}/`)) return
    this.at(LOST, (lost) => {
      if (fs.existsSync(lost)) return
      fs.mkdirSync(lost)
      syncDirectory(path.dirname(lost))
    })
  }
}

/** A link to a disk that is not mounted must not pass for a missing file, which would be called damage or skipped. */
function openToRead(file: string): number {
  try {
    return fs.openSync(file, 'r')
  } catch (error) {
    if (!isMissingFile(error) || !isLink(file)) throw error
    throw Object.assign(new Error(`it is a link to ${fs.readlinkSync(file)}, which is missing`), { code: 'ENOLINK' })
  }
}

/** Emptying a file that is a link, hard or symbolic, would change another folder too. */
function openAfresh(file: string): number {
  const existing = fs.lstatSync(file, { throwIfNoEntry: false })
  if (existing !== undefined && (existing.isSymbolicLink() || existing.nlink > 1)) fs.unlinkSync(file)
  return fs.openSync(file, 'w')
}
