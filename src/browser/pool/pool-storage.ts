import { parseFileName } from '../../base/file-names.js'
import { missingFile, namesIn } from '../../base/flat-folder.js'
import type { ReadableFile, Storage, StorageLock, WritableFile } from '../../base/storage.js'
import { PagedFile } from './heap.js'
import type { Pool, StoredFile } from './pool.js'
import { readAll } from './pool-files.js'
import { SlotFile } from './slots.js'

const isJournal = (name: string): boolean => parseFileName(name)?.kind === 'journal'

/**
 * A LevelDB folder in a fixed set of real files. The end of the worker loses what a power cut may lose on a disk,
 * except from journals: those are named durably when they are made, and keep every write.
 */
export class PoolStorage implements Storage {
  private isLocked = false
  private hasStartedWriting = false

  constructor(
    private readonly pool: Pool,
    readonly description: string,
  ) {}

  list(subfolder?: 'lost'): string[] {
    return namesIn(this.pool.names.keys(), subfolder)
  }

  open(name: string): ReadableFile {
    const file = this.find(name)
    const { heap } = this.pool
    return {
      size: () => file.sizeBytes,
      read(into, start, length, position) {
        const target = into.subarray(start, start + length)
        return file instanceof SlotFile ? file.read(target, position) : heap.read(file, target, position)
      },
      close: this.hold(file),
    }
  }

  create(name: string): WritableFile {
    const keepsEveryWrite = isJournal(name)
    const file = keepsEveryWrite ? this.createJournal(name) : this.link(name, new PagedFile())
    const syncBlocking = (): void => this.sync(file)
    return {
      write: (from, start, length) => {
        const bytes = from.subarray(start, start + length)
        if (file instanceof SlotFile) return file.append(bytes)
        const count = this.pool.heap.append(file, bytes)
        // Only the map can say how long it is. This is slow, and happens only while every slot is taken.
        if (keepsEveryWrite) syncBlocking()
        return count
      },
      sync: async () => syncBlocking(),
      syncBlocking,
      close: this.hold(file),
    }
  }

  rename(from: string, to: string): void {
    const file = this.find(from)
    // A journal that is put in `lost/` stays for good, and must not keep its slot.
    const moved = file instanceof SlotFile && !isJournal(to) ? this.copyToHeap(file) : file
    this.pool.names.delete(from)
    this.link(to, moved)
  }

  remove(name: string): void {
    this.find(name)
    this.pool.names.delete(name)
    this.pool.isDirty = true
    this.pool.shrink()
  }

  /** All the renames since the last commit become durable together. */
  syncFolder(): void {
    this.pool.commit()
  }

  /** Between the handles of one worker. The pool's own lock keeps the others out. */
  async tryLock(): Promise<StorageLock | undefined> {
    if (this.isLocked) return undefined
    if (!this.hasStartedWriting) this.pool.startWriting()
    this.hasStartedWriting = true
    this.isLocked = true
    return {
      release: async () => {
        this.isLocked = false
      },
    }
  }

  private find(name: string): StoredFile {
    const file = this.pool.names.get(name)
    if (file === undefined) throw missingFile(name)
    return file
  }

  private link(name: string, file: StoredFile): StoredFile {
    this.pool.names.set(name, file)
    this.pool.isDirty = true
    return file
  }

  private createJournal(name: string): StoredFile {
    const { pool } = this
    const present = pool.names.get(name)
    // Every open makes the empty journal again that the last one left.
    const isAsGoodAsNew = present instanceof SlotFile && present.sizeBytes === 0 && !pool.openCounts.has(present)
    const file = isAsGoodAsNew ? present : this.link(name, pool.slots.take() ?? new PagedFile())
    pool.commit()
    return file
  }

  private sync(file: StoredFile): void {
    if (file instanceof SlotFile) {
      file.real.flush()
      return
    }
    const { pool } = this
    pool.isDirty = true
    pool.heap.flush()
    if (file.hasLostWrites) throw new Error('an earlier flush has failed')
    if (pool.isRecorded(file)) pool.commit()
  }

  private copyToHeap({ real, sizeBytes }: SlotFile): PagedFile {
    const { heap } = this.pool
    const bytes = new Uint8Array(sizeBytes)
    readAll(real, bytes, 0)
    const copy = new PagedFile()
    while (copy.sizeBytes < sizeBytes) {
      if (heap.append(copy, bytes.subarray(copy.sizeBytes)) === 0) throw new Error('the write made no progress')
    }
    heap.flush()
    return copy
  }

  /** Keeps the file's space until the returned function is called. */
  private hold(file: StoredFile): () => void {
    const { pool } = this
    const { openCounts } = pool
    openCounts.set(file, (openCounts.get(file) ?? 0) + 1)
    let isOpen = true
    return () => {
      if (!isOpen) return
      isOpen = false
      const count = (openCounts.get(file) ?? 1) - 1
      if (count > 0) {
        openCounts.set(file, count)
        return
      }
      openCounts.delete(file)
      if (![...pool.names.values()].includes(file)) pool.shrink()
    }
  }
}
