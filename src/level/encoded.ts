// What abstract-level hands down once it has applied the encodings, and the same in the engine's terms.

import type { AbstractSnapshot } from 'abstract-level'
import type { Bytes, Range, ReadOptions, WriteOptions } from '../index.js'
import { copyOf } from '../platform/buffers.js'

export type Encoded = string | ArrayBufferView
type Format = 'utf8' | 'buffer' | 'view'

export interface EncodedReadOptions {
  keyEncoding: Format
  valueEncoding?: Format
  fillCache?: boolean
  snapshot?: AbstractSnapshot | null
}

export interface EncodedRangeOptions extends EncodedReadOptions {
  gt?: Encoded
  gte?: Encoded
  lt?: Encoded
  lte?: Encoded
  reverse: boolean
  /** -1 for none. */
  limit: number
  keys?: boolean
  values?: boolean
  highWaterMarkBytes?: number
  signal?: AbortSignal | null
}

export type EncodedOperation = { type: 'put'; key: Encoded; value: Encoded } | { type: 'del'; key: Encoded }

const SYNCED: WriteOptions = { sync: true }
const TEXT: ReadOptions = { encoding: 'utf8' }
const UNCACHED: ReadOptions = { fillCache: false }
const UNCACHED_TEXT: ReadOptions = { ...TEXT, ...UNCACHED }

/** The 'view' encoding lets any typed array through. */
export function toBytes(data: Encoded): Bytes {
  if (typeof data === 'string' || data instanceof Uint8Array) return data
  return ArrayBuffer.isView(data) ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength) : data
}

/** Bytes that stay as they are whatever the caller does with `data`. */
export function toKeptBytes(data: Encoded): Bytes {
  const bytes = toBytes(data)
  return bytes instanceof Uint8Array ? copyOf(bytes) : bytes
}

/** Undefined for the defaults, which spares the engine its check of the options. */
export function toReadOptions({ valueEncoding, fillCache }: EncodedReadOptions): ReadOptions | undefined {
  if (valueEncoding === 'utf8') return fillCache === false ? UNCACHED_TEXT : TEXT
  return fillCache === false ? UNCACHED : undefined
}

export function toWriteOptions(options: WriteOptions): WriteOptions | undefined {
  return options.sync ? SYNCED : undefined
}

/** In Level, `gte` and `lte` replace `gt` and `lt`. In the engine, all four would hold. */
export function toRange({ gt, gte, lt, lte }: EncodedRangeOptions): Range {
  const range: Range = {}
  if (gte !== undefined) range.gte = toKeptBytes(gte)
  else if (gt !== undefined) range.gt = toKeptBytes(gt)
  if (lte !== undefined) range.lte = toKeptBytes(lte)
  else if (lt !== undefined) range.lt = toKeptBytes(lt)
  return range
}
