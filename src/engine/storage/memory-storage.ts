import { missingFile, namesIn } from '../../base/flat-folder.js'
import type { ReadableFile, Storage, StorageLock, WritableFile } from '../../base/storage.js'

interface MemoryFile {
  readonly identity: string
  bytes: Uint8Array
  sizeBytes: number
}

/** Tells a file from a later one of the same name. Undefined if it is gone, or `storage` is of another kind. */
export let identityInMemory: (storage: Storage, name: string) => string | undefined

/** A whole database in memory. Pass the same one to `open` again to reopen it. */
export class MemoryStorage implements Storage {
  readonly #files = new Map<string, MemoryFile>()
  #isLocked = false
  #createdCount = 0

  static {
    identityInMemory = (storage, name) => (#files in storage ? storage.#files.get(name)?.identity : undefined)
  }

  list(subfolder?: 'lost'): string[] {
    return namesIn(this.#files.keys(), subfolder)
  }

  open(name: string): ReadableFile {
    const file = this.#find(name)
    return {
      size: () => file.sizeBytes,
      read(into, start, length, position) {
        const available = file.bytes.subarray(position, Math.min(file.sizeBytes, position + length))
        into.set(available, start)
        return available.length
      },
      close() {},
    }
  }

  create(name: string): WritableFile {
    const file: MemoryFile = { identity: String(this.#createdCount++), bytes: new Uint8Array(0), sizeBytes: 0 }
    this.#files.set(name, file)
    return {
      write(from, start, length) {
        if (file.sizeBytes + length > file.bytes.length) {
          const larger = new Uint8Array(Math.max(file.sizeBytes + length, file.bytes.length * 2))
          larger.set(file.bytes)
          file.bytes = larger
        }
        file.bytes.set(from.subarray(start, start + length), file.sizeBytes)
        file.sizeBytes += length
        return length
      },
      async sync() {},
      syncBlocking() {},
      close() {},
    }
  }

  rename(from: string, to: string): void {
    const file = this.#find(from)
    this.#files.delete(from)
    this.#files.set(to, file)
  }

  remove(name: string): void {
    this.#find(name)
    this.#files.delete(name)
  }

  syncFolder(_subfolder?: 'lost'): void {}

  async tryLock(): Promise<StorageLock | undefined> {
    if (this.#isLocked) return undefined
    this.#isLocked = true
    return {
      release: async () => {
        this.#isLocked = false
      },
    }
  }

  #find(name: string): MemoryFile {
    const file = this.#files.get(name)
    if (file === undefined) throw missingFile(name)
    return file
  }
}
