import type { VarveError } from '../index.js'

/** A record whose key or value cannot be decoded has these in place of its `value`. */
export interface Undecoded {
  value?: undefined
  error: VarveError
  /** The value as it is stored. */
  bytes: Buffer
}

export type Decoded<V> = { value: V; error?: undefined; bytes?: undefined } | Undecoded

export type LocalStorageRecord = { origin: string; key: string } & Decoded<string>

export type IndexedDbKey = number | string | Date | ArrayBuffer | IndexedDbKey[]

export type IndexedDbRecord = { database: string; store: string; key: IndexedDbKey } & Decoded<unknown>

export interface IndexedDbOptions {
  /** Where the blob files are. Default: beside the folder, with `.blob` in place of `.leveldb`. */
  blobFolder?: string | URL
}
