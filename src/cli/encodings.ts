// Keys and values as text: in arguments, in listings and in JSON records.
import { isUtf8 } from 'node:buffer'
import type { Range } from '../index.js'
import { escapeBytes, unescapeBytes } from './escapes.js'
import { usageError } from './failures.js'
import { choiceOf, type Flags } from './flags.js'

export const ENCODINGS = ['utf8', 'hex', 'base64', 'escaped'] as const
export type Encoding = (typeof ENCODINGS)[number]
export type Part = 'key' | 'value'
export type Encodings = Record<Part, Encoding>

/** JSON may take six characters for a byte, and a string holds about 512 million. */
const MAX_JSON_TEXT_BYTES = 64 * 1024 * 1024

export function encodingsOf(flags: Flags): Encodings {
  const both = choiceOf(flags, 'encoding', ENCODINGS) ?? 'utf8'
  return {
    key: choiceOf(flags, 'key-encoding', ENCODINGS) ?? both,
    value: choiceOf(flags, 'value-encoding', ENCODINGS) ?? both,
  }
}

/** Undefined unless all of `text` is valid. Node's own decoders skip or replace what they do not understand. */
export function decodeStrictly(text: string, encoding: Encoding): Buffer | undefined {
  if (encoding === 'hex') return text.length % 2 === 0 && !/[^\da-f]/i.test(text) ? Buffer.from(text, 'hex') : undefined
  if (encoding === 'base64') {
    const bytes = Buffer.from(text, 'base64')
    const urlSafe = text.replace(/==?$/, '').replaceAll('+', '-').replaceAll('/', '_')
    return bytes.toString('base64url') === urlSafe ? bytes : undefined
  }
  if (/\p{Surrogate}/u.test(text)) return undefined
  return encoding === 'utf8' ? Buffer.from(text) : unescapeBytes(text)
}

export const RULES: Record<Encoding, string> = {
  utf8: 'Unicode text, without half of a surrogate pair',
  escaped: 'Unicode text, without half of a surrogate pair',
  hex: 'hex: two digits from 0-9 and a-f for each byte, and no "0x"',
  base64: 'base64, without spaces',
}

export function decodeArgument(text: string, encoding: Encoding, name: string): Buffer {
  // Node has put this character in place of any bytes of the command line that were not UTF-8.
  if (text.includes('\ufffd')) throw usageError(`${name} is not valid UTF-8. Give it in hex, with --encoding hex`)
  const bytes = decodeStrictly(text, encoding)
  if (bytes === undefined) throw usageError(`${name} must be ${RULES[encoding]}`)
  return bytes
}

export function rangeOf(flags: Flags, encoding: Encoding): Range {
  const range: Range = {}
  for (const name of ['prefix', 'gt', 'gte', 'lt', 'lte'] as const) {
    const text = flags[name]
    if (text !== undefined) range[name] = decodeArgument(text, encoding, `--${name}`)
  }
  return range
}

/** Safe to show, and on one line. */
export function toText(bytes: Buffer, encoding: Encoding): string {
  return encoding === 'hex' || encoding === 'base64' ? bytes.toString(encoding) : escapeBytes(bytes)
}

/** Adds a key or a value to a JSON record. Where it is not UTF-8 text, a second field says what it is. */
export function withField(
  record: Record<string, unknown>,
  name: string,
  bytes: Buffer,
  wanted: Encoding,
): Record<string, unknown> {
  const isText = wanted === 'utf8' && bytes.length <= MAX_JSON_TEXT_BYTES && isUtf8(bytes)
  const encoding = wanted === 'utf8' ? 'base64' : wanted
  record[name] = isText ? bytes.toString() : toText(bytes, encoding)
  if (!isText) record[`${name}Encoding`] = encoding
  return record
}

export function toRecord(key: Buffer, value: Buffer | undefined, encodings: Encodings): Record<string, unknown> {
  const record = withField({}, 'key', key, encodings.key)
  return value === undefined ? record : withField(record, 'value', value, encodings.value)
}
