import type { StorageLock } from '../../base/storage.js'
import type { CancelTimer } from '../time.js'

/** A stream of bytes each way between a guest and an owner. It keeps no process alive. */
export interface Link {
  /** Bytes that have been sent, and that the system has not taken yet. */
  readonly backlogBytes: number
  /** `bytes` is borrowed for the call. */
  send(bytes: Uint8Array): void
  /** What has not been delivered may be lost. The listener hears nothing more. */
  close(): void
}

/** It is never called from within `connect`, `send` or `close`. */
export interface LinkListener {
  onConnect?(): void
  /** `bytes` is borrowed for the call. */
  onData(bytes: Uint8Array): void
  onEnd(reason: string): void
}

/** A small file beside the database that is changed in place, and is never synced or encrypted. */
export interface SideFile {
  /** Returns how many bytes there were. */
  read(into: Uint8Array, position: number): number
  write(bytes: Uint8Array, position: number): void
  close(): void
}

/** All that the handles of one shared database need from the machine, apart from the database's own files. */
export interface Venue {
  /** The same for two venues of one thread only if they are of the same folder. */
  readonly identity: string
  readonly processId: number
  /** Milliseconds from any origin. */
  now(): number
  /** Blocks for at least this long, which is a few microseconds. */
  letPass(durationMs: number): void
  startTimer(callback: () => void, delayMs: number, keepsProcessAlive: boolean): CancelTimer

  tryLock(): Promise<StorageLock | undefined>
  /** It has let go by the time that `release` returns its promise. */
  tryLockBlocking(): StorageLock | undefined

  /** `term` names one owner, and is never used again. */
  listen(term: string, accept: (link: Link) => LinkListener, onError: (error: unknown) => void): { close(): void }
  /** Removes what a killed owner's socket has left. */
  forget(term: string): void
  /** Only a link that `canBlock` is served during `waitBlocking`. */
  connect(term: string, listener: LinkListener, canBlock: boolean): Link
  /** Returns once something has been delivered, or the time is up. */
  waitBlocking(timeoutMs: number): void
  /** Lets go of what blocking links needed. */
  close(): void

  /** Undefined if it is missing. */
  openFile(name: string, access: 'read' | 'write'): SideFile | undefined
  /** Opens it for writing, with what it holds if it is there already. */
  makeFile(name: string): SideFile
  /** Says whether it was there. */
  removeFile(name: string): boolean
  /** Gives a file that will not change any more a second name. */
  keepFile(name: string, asName: string): void
}
