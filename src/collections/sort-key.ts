// A value as bytes, held in a latin1 string, that compare as the value does. No key is the start of another. Indexes,
// conditions and sorting all use these, which is why they agree.
//
// key  := 01 (null or missing) | 02 boolean(1) | 03 float (number) | 04 bigint | 05 float (Date) | 06 text (string)
//       | 07 text (bytes) | 08 (anything else)
// text := unit* 00, where a UTF-16 unit from 2 to 127 is one byte, a lower is 01 unit(2), and a higher is 80 unit(2)

import { isUint8Array } from '../base/typed-arrays.js'
import { toOwnBytes } from '../platform/text.js'
import { isDate } from '../platform/values.js'
import { latin1Of, uint32 } from './layout.js'

export const NULL_KEY = '\x01'
export const UNORDERED_KEY = '\x08'
/** Half of the engine's limit on a key. */
export const MAX_SORT_KEY_BYTES = 512 * 1024
const STRING_TAG = '\x06'
/** Above the first byte of any stamp or unit, so `key + PAST` follows all that starts with `key`. */
export const PAST = '\xff'

const float = new DataView(new ArrayBuffer(8))

/** With the sign bit set for positive numbers and every bit flipped for negative ones. */
function floatKey(tag: string, value: number): string {
  if (Number.isNaN(value)) return UNORDERED_KEY
  float.setFloat64(0, value === 0 ? 0 : value)
  const flip = value < 0 ? -1 : 0
  return tag + uint32(float.getInt32(0) ^ (flip | 0x80000000)) + uint32(float.getInt32(4) ^ flip)
}

/** 2³¹ plus or minus the count of hex digits, then the digits. A negative number counts up from −16^count. */
function bigintKey(value: bigint): string {
  const digitCount = (value < 0n ? -value : value).toString(16).length
  const digits = BigInt.asUintN(4 * digitCount, value).toString(16)
  return `\x04${uint32(2 ** 31 + (value < 0n ? -digitCount : digitCount))}${digits.padStart(digitCount, '0')}`
}

function unitsOf(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the lowest units are the ones that need escaping
  return text.replace(/[^\x02-\x7f]/g, (character) => {
    const unit = character.charCodeAt(0)
    return String.fromCharCode(unit < 2 ? 0x01 : 0x80, unit >> 8, unit & 0xff)
  })
}

/** What the key of every string that starts with `text` starts with. */
export const stringPrefixKey = (text: string): string => STRING_TAG + unitsOf(text)

export function sortKeyOf(value: unknown): string {
  if (typeof value === 'string') return `${stringPrefixKey(value)}\0`
  if (typeof value === 'number') return floatKey('\x03', value)
  if (value === undefined || value === null) return NULL_KEY
  if (typeof value === 'boolean') return value ? '\x02\x01' : '\x02\0'
  if (typeof value === 'bigint') return bigintKey(value)
  if (isDate(value)) return floatKey('\x05', value.getTime())
  return isUint8Array(value) ? `\x07${unitsOf(latin1Of(toOwnBytes(value)))}\0` : UNORDERED_KEY
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: 01 starts an escape
const ESCAPED_UNIT = /[\x01\x80]../gs

const isEscape = (byte: number): boolean => byte === 0x01 || byte === 0x80

/** Past the end of `bytes` if no whole key starts at `start`. */
function endOfKey(bytes: string, start: number): number {
  const tag = bytes.charCodeAt(start)
  if (tag === 1 || tag === 8) return start + 1
  if (tag === 2) return start + 2
  if (tag === 3 || tag === 5) return start + 9
  if (tag === 4) {
    const biased = [1, 2, 3, 4].reduce((sum, i) => sum * 256 + (bytes.charCodeAt(start + i) || 0), 0)
    return start + 5 + Math.abs(biased - 2 ** 31)
  }
  if (tag !== 6 && tag !== 7) return Infinity
  let at = start + 1
  while (at < bytes.length && bytes.charCodeAt(at) !== 0) at += isEscape(bytes.charCodeAt(at)) ? 3 : 1
  return at + 1
}

/** The first `count` keys in `bytes`, or as many as it has. */
export function splitSortKeys(bytes: string, count: number): string[] {
  const keys: string[] = []
  for (let start = 0; keys.length < count; ) {
    const end = endOfKey(bytes, start)
    if (end > bytes.length) break
    keys.push(bytes.slice(start, end))
    start = end
  }
  return keys
}

/** Undefined for the key of anything but a string. */
export function textOfSortKey(key: string): string | undefined {
  if (key[0] !== STRING_TAG) return undefined
  return key
    .slice(1, -1)
    .replace(ESCAPED_UNIT, (unit) => String.fromCharCode(unit.charCodeAt(1) * 256 + unit.charCodeAt(2)))
}
