import fs from 'node:fs'
import path from 'node:path'
import { invalidArgument, ioError, systemCode } from '../errors.js'
import { LOST } from './file-names.js'
import { isOutOfDescriptors } from './folder.js'
import { tryLockFolder } from './lock.js'
import { retryWhileBusy, syncDirectory } from './platform.js'
import type { ReadableFile, Storage, StorageLock, WritableFile } from './storage.js'

class DiskInput implements ReadableFile {
  constructor(private readonly descriptor: number) {}

  size(): number {
    return fs.fstatSync(this.descriptor).size
  }

  read(into: Uint8Array, start: number, length: number, position: number): number {
    return fs.readSync(this.descriptor, into, start, length, position)
  }

  close(): void {
    fs.closeSync(this.descriptor)
  }
}

class DiskOutput implements WritableFile {
  /**
   * Linux reports a write-back error once for each open file. On a shared one, a sync in flight could take the report
   * and leave a blocking sync to succeed, so background syncs have the file open for themselves.
   */
  private backgroundDescriptor: number | undefined
  private syncsInFlight = 0
  private isClosed = false

  constructor(
    private readonly filePath: string,
    private readonly descriptor: number,
  ) {}

  write(from: Uint8Array, start: number, length: number): number {
    return fs.writeSync(this.descriptor, from, start, length)
  }

  async sync(): Promise<void> {
    try {
      this.backgroundDescriptor ??= retryWhileBusy(() => fs.openSync(this.filePath, 'r+'))
    } catch (error) {
      if (isOutOfDescriptors(error)) return this.syncBlocking()
      throw error
    }
    const descriptor = this.backgroundDescriptor
    this.syncsInFlight++
    try {
      await new Promise<void>((resolve, reject) => {
        fs.fdatasync(descriptor, (error) => (error ? reject(error) : resolve()))
      })
    } finally {
      this.syncsInFlight--
      this.closeBackgroundIfDone()
    }
  }

  syncBlocking(): void {
    fs.fdatasyncSync(this.descriptor)
  }

  close(): void {
    this.isClosed = true
    this.closeBackgroundIfDone()
    fs.closeSync(this.descriptor)
  }

  private closeBackgroundIfDone(): void {
    if (this.isClosed && this.syncsInFlight === 0 && this.backgroundDescriptor !== undefined) {
      fs.closeSync(this.backgroundDescriptor)
    }
  }
}

/** A folder on disk. */
export class FileStorage implements Storage {
  /** Absolute, so that a later `chdir` changes nothing. */
  readonly directory: string

  constructor(directory: string) {
    this.directory = path.resolve(directory)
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

  /** Makes the folder and its parents, durably. */
  makeFolder(): void {
    try {
      makeDirectory(this.directory)
    } catch (cause) {
      throw ioError(cause, `create the folder ${this.directory}`)
    }
  }

  /** Removes `lost/` and then the folder, each only if it is empty. */
  removeEmptyFolders(): void {
    for (const directory of [this.pathOf(LOST), this.directory]) {
      try {
        fs.rmdirSync(directory)
      } catch (cause) {
        // ENOTDIR is a symbolic link to the folder, and EBUSY a mount point.
        const stays = ['ENOENT', 'ENOTEMPTY', 'EEXIST', 'ENOTDIR', 'EBUSY'].includes(systemCode(cause) ?? '')
        if (!stays) throw ioError(cause, `remove the folder ${directory}`)
      }
    }
  }

  /** Tells a file from a later one of the same name. Undefined if it is gone. */
  identityOf(name: string): string | undefined {
    try {
      const stats = fs.statSync(this.pathOf(name), { bigint: true, throwIfNoEntry: false })
      return stats && `${stats.ino} ${stats.mtimeNs}`
    } catch (cause) {
      throw ioError(cause, 'look at', name)
    }
  }

  /** Gives a file a second name in `target`. False where that cannot be done, as across file systems. */
  tryLink(name: string, target: FileStorage): boolean {
    try {
      fs.linkSync(this.pathOf(name), target.pathOf(name))
      return true
    } catch {
      return false
    }
  }

  list(subfolder?: typeof LOST): string[] {
    try {
      return fs.readdirSync(this.pathOf(subfolder ?? ''))
    } catch (error) {
      if (systemCode(error) === 'ENOENT') return []
      throw error
    }
  }

  open(name: string): ReadableFile {
    return new DiskInput(retryWhileBusy(() => fs.openSync(this.pathOf(name), 'r')))
  }

  create(name: string): WritableFile {
    const filePath = this.pathToWrite(name)
    const descriptor = retryWhileBusy(() => fs.openSync(filePath, 'w'))
    return new DiskOutput(filePath, descriptor)
  }

  rename(from: string, to: string): void {
    retryWhileBusy(() => fs.renameSync(this.pathOf(from), this.pathToWrite(to)))
  }

  remove(name: string): void {
    retryWhileBusy(() => fs.unlinkSync(this.pathOf(name)))
  }

  syncFolder(subfolder?: typeof LOST): void {
    syncDirectory(this.pathOf(subfolder ?? ''))
  }

  tryLock(): Promise<StorageLock | undefined> {
    return tryLockFolder(this.directory)
  }

  private pathOf(name: string): string {
    return path.join(this.directory, name)
  }

  private pathToWrite(name: string): string {
    if (name.startsWith(`${LOST}/`)) makeDirectory(this.pathOf(LOST))
    return this.pathOf(name)
  }
}

function makeDirectory(directory: string): void {
  if (fs.existsSync(directory)) return
  const parent = path.dirname(directory)
  if (parent !== directory) makeDirectory(parent)
  fs.mkdirSync(directory, { recursive: true })
  syncDirectory(parent)
}
