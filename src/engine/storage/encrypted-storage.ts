import type { ReadableFile, Storage, StorageLock, WritableFile } from '../../base/storage.js'
import { canEncrypt } from '../../platform/abilities.js'
import { DecryptingFile, startEncrypting } from './encrypted-files.js'
import { Folder } from './folder.js'

class EncryptedStorage implements Storage {
  private readonly plain: Folder

  constructor(
    private readonly inner: Storage,
    private readonly key: Uint8Array,
  ) {
    this.plain = new Folder(inner)
  }

  open(name: string): ReadableFile {
    return new DecryptingFile(name, this.inner.open(name), this.key)
  }

  create(name: string): WritableFile {
    return startEncrypting(this.plain.create(name), this.key)
  }

  list(subfolder?: 'lost'): string[] {
    return this.inner.list(subfolder)
  }

  rename(from: string, to: string): void {
    this.inner.rename(from, to)
  }

  remove(name: string): void {
    this.inner.remove(name)
  }

  syncFolder(subfolder?: 'lost'): void {
    this.inner.syncFolder(subfolder)
  }

  tryLock(): Promise<StorageLock | undefined> {
    return this.inner.tryLock()
  }
}

/** The folder as seen through `key`, if there is one. */
export function folderOf(storage: Storage, key: Uint8Array | undefined): Folder {
  return new Folder(canEncrypt && key !== undefined ? new EncryptedStorage(storage, key) : storage, storage)
}
