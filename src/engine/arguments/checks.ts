// Checks on what callers pass. Each error names the argument, and is raised before anything has changed.
// A property can be a getter that calls the database, so each is read once, and before the call's own work starts.

import { invalidArgument, messageOf, VarveError } from '../../base/errors.js'
import { isUint8Array } from '../../base/typed-arrays.js'
import { isUrl } from '../../base/urls.js'
import { pathOfUrl } from '../../platform/files/paths.js'
import { type Bytes, byteLengthOf } from '../bytes/byte-writer.js'
import type { KeyOrder } from '../bytes/key-order.js'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES, MIB } from '../bytes/limits.js'
import { KeyRange } from '../iterator/key-range.js'
import type { Encoding, Range, ReadOptions, ScanOptions, WriteOptions } from './types.js'

function tagOf(value: unknown): string {
  const isPlain = typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype
  return isPlain ? 'Object' : Object.prototype.toString.call(value).slice('[object '.length, -1)
}

function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 40))
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null)
    return `${typeof value === 'number' ? 'the number ' : ''}${String(value)}`
  return `an object of type ${tagOf(value)}`
}

export function wrongArgument(name: string, expected: string, value: unknown): VarveError {
  return invalidArgument(`${name} must be ${expected}, not ${describe(value)}`)
}

export function checkPath(location: unknown, name: string, expected = 'a path or a file: URL'): string {
  let given = location
  try {
    if (isUrl(location)) given = pathOfUrl(location)
  } catch (cause) {
    throw new VarveError('INVALID_ARGUMENT', `${name} must be ${expected}: ${messageOf(cause)}`, { cause })
  }
  if (typeof given !== 'string' || given === '' || given.includes('\0')) throw wrongArgument(name, expected, location)
  return given
}

function checkedByteLength(data: Bytes, name: string, limitBytes: number): number {
  if (typeof data !== 'string' && !isUint8Array(data)) throw wrongArgument(name, 'a string or a Uint8Array', data)
  const byteLength = typeof data === 'string' && data.length > limitBytes ? data.length : byteLengthOf(data)
  if (byteLength > limitBytes) {
    throw new VarveError('LIMIT_EXCEEDED', `${name} is longer than the limit of ${limitBytes / MIB} MiB`)
  }
  return byteLength
}

/** Returns the length in bytes. */
export function checkKey(key: Bytes, name = 'key'): number {
  return checkedByteLength(key, name, MAX_KEY_BYTES)
}

/** Returns the length in bytes. */
export function checkValue(value: Bytes): number {
  return checkedByteLength(value, 'value', MAX_VALUE_BYTES)
}

/** A misspelt option would otherwise be ignored, and `{ synch: true }` would not sync. */
export function checkOptionNames(options: unknown, known: readonly string[], name = 'options'): void {
  // A promise or a Map has no keys to object to, and as a range would mean the whole database.
  if (tagOf(options) !== 'Object') throw wrongArgument(name, 'a plain object', options)
  for (const key in options as object) {
    if (!known.includes(key)) throw invalidArgument(`${name} has no '${key}'. It takes ${known.join(', ')}`)
  }
}

export function checkBoolean(value: boolean | undefined, name: string, fallback: boolean): boolean {
  if (value === undefined) return fallback
  if (typeof value !== 'boolean') throw wrongArgument(name, 'true or false', value)
  return value
}

export function checkFunction(value: unknown, name: string): void {
  if (typeof value !== 'function') throw wrongArgument(name, 'a function', value)
}

export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function') {
    throw wrongArgument('signal', 'an AbortSignal', signal)
  }
}

export function checkInteger(value: number, name: string, minimum: number, maximum: number): number {
  if (!Number.isInteger(value) || value < minimum || value > maximum) {
    throw wrongArgument(name, `a whole number from ${minimum} to ${maximum}`, value)
  }
  return value
}

const WRITE_OPTIONS = ['sync']
export const ENCODING_OPTIONS = ['encoding', 'keyEncoding', 'valueEncoding']
export const READ_OPTIONS = [...ENCODING_OPTIONS, 'fillCache']
export const RANGE_OPTIONS = ['gt', 'gte', 'lt', 'lte', 'prefix']
export const CURSOR_OPTIONS = [...RANGE_OPTIONS, ...READ_OPTIONS]
export const SCAN_OPTIONS = [...CURSOR_OPTIONS, 'reverse', 'limit']

/** Returns whether the write is to be synced. */
export function checkWriteOptions(options: WriteOptions | undefined): boolean {
  if (options === undefined) return false
  checkOptionNames(options, WRITE_OPTIONS)
  return checkBoolean(options.sync, 'sync', false)
}

/** What ReadOptions come to. */
export interface ReadManner {
  readonly isKeyText: boolean
  readonly isValueText: boolean
  readonly fillCache: boolean
}

/** By the bits of its three flags, so that a read allocates none. */
const MANNERS = Array.from(
  { length: 8 },
  (_, bits): ReadManner => ({ isKeyText: (bits & 4) > 0, isValueText: (bits & 2) > 0, fillCache: (bits & 1) > 0 }),
)
const USUAL_MANNER = MANNERS[1]

function isText(encoding: Encoding | undefined, name: string): boolean {
  if (encoding === undefined || encoding === 'utf8' || encoding === 'buffer') return encoding === 'utf8'
  throw wrongArgument(name, "'utf8' or 'buffer'", encoding)
}

export function checkReadOptions(options: ReadOptions | undefined, known: readonly string[]): ReadManner {
  if (options === undefined) return USUAL_MANNER
  checkOptionNames(options, known)
  const { encoding, keyEncoding = encoding, valueEncoding = encoding, fillCache } = options
  if (encoding !== undefined && encoding !== 'utf8') throw wrongArgument('encoding', "'utf8' or left out", encoding)
  const textBits = (isText(keyEncoding, 'keyEncoding') ? 4 : 0) | (isText(valueEncoding, 'valueEncoding') ? 2 : 0)
  return MANNERS[textBits | (checkBoolean(fillCache, 'fillCache', true) ? 1 : 0)]
}

export function checkLimit({ limit }: ScanOptions): number {
  return limit === undefined || limit === Infinity ? Infinity : checkInteger(limit, 'limit', 0, Number.MAX_SAFE_INTEGER)
}

/** Copies the bounds. Where several are given, all of them hold. */
export function toKeyRange(order: KeyOrder, { gt, gte, lt, lte, prefix }: Range): KeyRange {
  const range = new KeyRange(order)
  const checked = (bound: Bytes, name: string): Bytes => {
    checkKey(bound, name)
    return bound
  }
  if (gt !== undefined) range.from(checked(gt, 'gt'), false)
  if (gte !== undefined) range.from(checked(gte, 'gte'), true)
  if (lt !== undefined) range.to(checked(lt, 'lt'), false)
  if (lte !== undefined) range.to(checked(lte, 'lte'), true)
  if (prefix !== undefined) range.withPrefix(checked(prefix, 'prefix'))
  return range
}

export function checkRange(order: KeyOrder, range: Range, name = 'range'): KeyRange {
  checkOptionNames(range, RANGE_OPTIONS, name)
  return toKeyRange(order, range)
}
