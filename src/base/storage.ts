/**
 * A folder of files: all that the engine asks of the disk. Names are flat, apart from those that start with `lost/`.
 *
 * Methods report failure by throwing, with `code: 'ENOENT'` for a missing file. Buffers are borrowed for the call.
 * A method must not call back into varvedb.
 */
export interface Storage {
  /** What error messages call it. Default: 'this storage'. */
  readonly description?: string
  /** The names in the folder, or in its `lost` subfolder. A missing folder has none. */
  list(subfolder?: 'lost'): string[]
  open(name: string): ReadableFile
  /** Makes an empty file in place of any other of that name. */
  create(name: string): WritableFile
  /** Replaces any file at `to`, atomically. */
  rename(from: string, to: string): void
  /** Files that are open stay readable. */
  remove(name: string): void
  /** Makes the creations, renames and removals so far survive a power cut. */
  syncFolder(subfolder?: 'lost'): void
  /** Takes the one writer's lock, or gives undefined if it is held. */
  tryLock(): Promise<StorageLock | undefined>
}

export interface ReadableFile {
  size(): number
  /** Returns how many bytes were read: possibly fewer than asked for, and zero only at the end of the file. */
  read(into: Uint8Array, start: number, length: number, position: number): number
  /**
   * The same as `read`, without blocking. Async calls use it while reads are slow, several at a time. `into` is lent
   * until it settles, and the file is not closed before then.
   */
  readAsync?(into: Uint8Array, start: number, length: number, position: number): Promise<number>
  close(): void
}

export interface WritableFile {
  /** Appends, and returns how many bytes were taken: possibly fewer than offered. */
  write(from: Uint8Array, start: number, length: number): number
  /** Makes all that was written before the call survive a power cut. Writes and `close` may come meanwhile. */
  sync(): Promise<void>
  syncBlocking(): void
  close(): void
}

export interface StorageLock {
  release(): Promise<void>
}
