import { messageOf } from '../../base/errors.js'
import { type CancelTimer, startIdleTimer } from '../../platform/time.js'
import { emitWarning } from '../../platform/warnings.js'
import type { PoolFile } from '../pool/pool-files.js'

/** Chromium's name for a handle that admits a second one. Other browsers pass over it. */
const OVERLAPPING = 'readwrite-unsafe'
const QUOTA_EXCEEDED = 'QuotaExceededError'
const QUIET_MS = 250

type AccessHandle = FileSystemSyncAccessHandle & { mode?: string }
type Opener = { createSyncAccessHandle(options?: { mode: string }): Promise<AccessHandle> }

/**
 * A file of the origin private file system. Chromium charges a handle for the largest size that it has had, until it
 * is closed. So a file that has shrunk gets a new handle, at a quiet moment: the charge is wrong by whatever the size
 * changes while there are two.
 */
export class HandleFile implements PoolFile {
  private cancelTimer: CancelTimer | undefined = undefined
  private hasChanged = false
  private renewal: Promise<void> = Promise.resolve()

  private constructor(
    private readonly entry: Opener,
    private handle: AccessHandle,
  ) {}

  /** One that never `shrinks` is held exclusively. */
  static async open(entry: Opener, shrinks: boolean): Promise<HandleFile> {
    return new HandleFile(entry, await entry.createSyncAccessHandle(shrinks ? { mode: OVERLAPPING } : undefined))
  }

  size(): number {
    return this.handle.getSize()
  }

  read(into: Uint8Array, position: number): number {
    return checked(this.handle.read(into, { at: position }), into.length)
  }

  write(from: Uint8Array, position: number): number {
    this.hasChanged = true
    try {
      const count = this.handle.write(from, { at: position })
      // Where the quota is full, Firefox writes nothing, and Chromium's private windows give an error's number.
      if (count <= from.length && (count > 0 || from.length === 0)) return count
    } catch (error) {
      if (!(error instanceof DOMException && error.name === QUOTA_EXCEEDED)) throw error
    }
    throw new DOMException("the browser's storage quota is full", QUOTA_EXCEEDED)
  }

  truncate(sizeBytes: number): void {
    const shrinks = sizeBytes < this.size()
    this.hasChanged = true
    this.handle.truncate(sizeBytes)
    if (shrinks && this.handle.mode === OVERLAPPING && this.cancelTimer === undefined) this.renewWhenQuiet()
  }

  flush(): void {
    this.handle.flush()
  }

  async close(): Promise<void> {
    this.cancelTimer?.()
    await this.renewal
    this.handle.close()
  }

  private renewWhenQuiet(): void {
    this.hasChanged = false
    this.cancelTimer = startIdleTimer(() => {
      this.cancelTimer = undefined
      if (this.hasChanged) this.renewWhenQuiet()
      else this.renewal = this.renewal.then(() => this.renew())
    }, QUIET_MS)
  }

  private async renew(): Promise<void> {
    try {
      const next = await this.entry.createSyncAccessHandle({ mode: OVERLAPPING })
      const previous = this.handle
      this.handle = next
      previous.close()
    } catch (cause) {
      emitWarning(`Freed space stays charged to the quota until the database is closed: ${messageOf(cause)}`)
    }
  }
}

function checked(count: number, limit: number): number {
  if (count > limit) throw new Error(`the browser gave the error ${count | 0}`)
  return count
}
