import type { Data, Encoding } from '../data/dataset.js'

export const WRITE_BUFFER_BYTES = 16 * 2 ** 20
export const CACHE_BYTES = 32 * 2 ** 20

export interface StoreOptions {
  /** Every write is on stable storage when it completes. Otherwise it has reached the operating system. */
  sync?: boolean
  /** Forbids a blocking write call, even where it is the faster one. */
  asyncWritesOnly?: boolean
  cacheBytes?: number
}

export interface BatchWriter<T> {
  put(key: T, value: T): unknown
  delete(key: T): unknown
}

export interface ScanRange<T> {
  gte?: T
  lt?: T
  limit?: number
  /** For whole scans only. */
  reverse?: boolean
}

/** Totals since the store was opened. */
export interface Activity {
  tableBytesWritten: number
  compactions: number
  pendingJobs: number
}

/**
 * An engine's fastest fair calls. A process loads one engine, so each call site sees one function and inlines it.
 * No method may add a promise of its own to a single operation.
 */
export interface Store<T extends Data> {
  put(key: T, value: T): unknown
  get(key: T): Promise<T | undefined> | T | undefined
  getSync(key: T): T | undefined
  writeBatch(fill: (batch: BatchWriter<T>) => void): unknown
  scan(range: ScanRange<T>, visit: (key: T, value: T) => void): Promise<void> | void
  compact?(): Promise<void>
  activity?(): Activity
  close(): Promise<void>
}

export interface Engine {
  name: string
  /** The Node that is to run it, or undefined if it is not installed. The default is this Node. */
  findNode?(): string | undefined
  /** Imports the engine's package, so that only its own process loads it. */
  open<T extends Data>(directory: string, encoding: Encoding<T>, options: StoreOptions): Promise<Store<T>>
}

/** For a suite whose scenarios open the engine in a way of their own. */
export function engineNamed(name: string): Engine {
  return { name, open: () => Promise.reject(new Error('The scenario opens it')) }
}
