import { ioError, isMissingFile, systemCode, VarveError, whileFailing } from '../../base/errors.js'
import type { StorageLock } from '../../base/storage.js'
import { canShareMemory } from '../buffers.js'
import { fs } from '../builtins.js'
import type { FileStorage } from '../files/file-storage.js'
import { sleepBlocking } from '../files/system-differences.js'
import { type CancelTimer, nowMs, startIdleTimer, startTimer } from '../time.js'
import { tryLockFolderBlocking } from './blocking-lock.js'
import { Bridge } from './bridge.js'
import { addressOf, connectTo, listenAt, removeSocketFile } from './sockets.js'
import type { Link, LinkListener, SideFile, Venue } from './venue.js'

const { O_CREAT, O_RDONLY, O_RDWR, O_NOFOLLOW = 0 } = fs.constants

class DiskSideFile implements SideFile {
  constructor(
    private readonly name: string,
    private readonly descriptor: number,
  ) {}

  read(into: Uint8Array, position: number): number {
    try {
      return fs.readSync(this.descriptor, into, 0, into.length, position)
    } catch (cause) {
      throw ioError(cause, 'read', this.name)
    }
  }

  write(bytes: Uint8Array, position: number): void {
    try {
      const count = fs.writeSync(this.descriptor, bytes, 0, bytes.length, position)
      if (count < bytes.length) throw new Error('the write was cut short')
    } catch (cause) {
      throw ioError(cause, 'write', this.name)
    }
  }

  close(): void {
    // Nothing in it is meant to last.
    whileFailing(() => fs.closeSync(this.descriptor))
  }
}

/** A folder that is held, and this machine's sockets. */
export class DiskVenue implements Venue {
  readonly identity: string
  readonly processId = process.pid
  readonly now = nowMs
  private bridge: Bridge | undefined = undefined

  constructor(private readonly disk: FileStorage) {
    const { dev, ino } = this.attempt('look at', '', (folder) => fs.statSync(folder, { bigint: true }))
    this.identity = `${dev} ${ino}`
  }

  /** It counts from a tick of the clock, in case the clock is coarse. */
  letPass(durationMs: number): void {
    let startMs = nowMs()
    for (const calledMs = startMs; startMs === calledMs; ) startMs = nowMs()
    while (nowMs() - startMs < durationMs);
  }

  startTimer(callback: () => void, delayMs: number, keepsProcessAlive: boolean): CancelTimer {
    return (keepsProcessAlive ? startTimer : startIdleTimer)(callback, delayMs)
  }

  async tryLock(): Promise<StorageLock | undefined> {
    try {
      return this.withClaim(await this.disk.tryLock())
    } catch (cause) {
      throw ioError(cause, `lock ${this.disk.directory}`)
    }
  }

  tryLockBlocking(): StorageLock | undefined {
    let lock: StorageLock | undefined
    try {
      lock = this.disk.at('', tryLockFolderBlocking)
      if (lock !== undefined) this.disk.claim()
      return this.withClaim(lock)
    } catch (cause) {
      Promise.allSettled([lock?.release()])
      throw ioError(cause, `lock ${this.disk.directory}`)
    }
  }

  listen(term: string, accept: (link: Link) => LinkListener, onError: (error: unknown) => void): { close(): void } {
    return listenAt(addressOf(term), accept, onError)
  }

  forget(term: string): void {
    removeSocketFile(addressOf(term))
  }

  connect(term: string, listener: LinkListener, canBlock: boolean): Link {
    if (!canBlock) return connectTo(addressOf(term), listener)
    if (this.bridge?.isBroken) this.close()
    this.bridge ??= startBridge()
    return this.bridge.connect(addressOf(term), listener)
  }

  waitBlocking(timeoutMs: number): void {
    if (this.bridge === undefined) sleepBlocking(timeoutMs)
    else this.bridge.waitBlocking(timeoutMs)
  }

  close(): void {
    this.bridge?.stop()
    this.bridge = undefined
  }

  openFile(name: string, access: 'read' | 'write'): SideFile | undefined {
    if (this.disk.isPendingRemoval(name)) return undefined
    try {
      return this.open(name, access === 'read' ? O_RDONLY : O_RDWR)
    } catch (error) {
      if (isMissingFile(error)) return undefined
      throw error
    }
  }

  makeFile(name: string): SideFile {
    return this.open(name, O_RDWR | O_CREAT)
  }

  removeFile(name: string): boolean {
    try {
      this.disk.remove(name)
      return true
    } catch (cause) {
      if (isMissingFile(cause)) return false
      throw ioError(cause, 'remove', name)
    }
  }

  keepFile(name: string, asName: string): void {
    this.attempt('keep', name, (file) => {
      try {
        fs.linkSync(file, this.disk.pathOf(asName))
      } catch (error) {
        // Some file systems have no links.
        if (systemCode(error) !== 'EEXIST') fs.copyFileSync(file, this.disk.pathOf(asName))
      }
    })
  }

  private open(name: string, flags: number): SideFile {
    const descriptor = this.attempt('open', name, (file) => fs.openSync(file, flags | O_NOFOLLOW))
    return new DiskSideFile(name, descriptor)
  }

  private attempt<T>(action: string, name: string, call: (file: string) => T): T {
    try {
      return this.disk.at(name, call)
    } catch (cause) {
      throw ioError(cause, action, name || this.disk.directory)
    }
  }

  /** A handle that has failed to become the owner goes on as a guest, and must then put up with another's CURRENT. */
  private withClaim(lock: StorageLock | undefined): StorageLock | undefined {
    return (
      lock && {
        release: () => {
          whileFailing(() => this.disk.dropClaim())
          return lock.release()
        },
      }
    )
  }
}

function startBridge(): Bridge {
  try {
    if (!canShareMemory) throw new Error('there is no SharedArrayBuffer')
    return new Bridge()
  } catch (cause) {
    const message = 'A guest needs a worker thread to block for its owner, and none can be started. Await each write'
    throw new VarveError('UNSUPPORTED', message, { cause })
  }
}
