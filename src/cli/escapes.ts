// Stored bytes are anyone's. Shown as they are, they could move the cursor, retitle the window or reorder a line.
import { isUtf8 } from 'node:buffer'

const UNSAFE = String.raw`[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\ufeff]`
const UNSAFE_CHARACTERS = new RegExp(UNSAFE, 'gu')
/** A backslash stays as it is unless it could be taken for the start of an escape, so JSON text is not changed. */
const NEEDS_ESCAPE = new RegExp(String.raw`${UNSAFE}|\\(?=x[\da-fA-F]{2})`, 'gu')
const ESCAPE = /\\x([\da-fA-F]{2})/

const escapeOfByte = (byte: number): string => `\\x${byte.toString(16).padStart(2, '0')}`
const escapeOf = (character: string): string => Array.from(Buffer.from(character), escapeOfByte).join('')

/** How long the UTF-8 character at `start` is, or 0 if there is none. */
function characterBytes(bytes: Buffer, start: number): number {
  const lead = bytes[start]
  if (lead < 0x80) return 1
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4
  const mayBeValid = lead >= 0xc2 && (bytes[start + 1] & 0xc0) === 0x80
  return mayBeValid && isUtf8(bytes.subarray(start, start + length)) ? length : 0
}

/** UTF-8 text as it is, and `\xNN` for each other byte and each control character that is not in `kept`. */
export function escapeBytes(bytes: Buffer, kept = ''): string {
  const escapeRun = (start: number, end: number): string =>
    bytes
      .toString('utf8', start, end)
      .replace(NEEDS_ESCAPE, (found) => (kept.includes(found) ? found : escapeOf(found)))
  if (isUtf8(bytes)) return escapeRun(0, bytes.length)
  let text = ''
  let runStart = 0
  for (let at = 0; at < bytes.length; ) {
    const length = characterBytes(bytes, at)
    if (length === 0) {
      text += (at > runStart ? escapeRun(runStart, at) : '') + escapeOfByte(bytes[at])
      runStart = at + 1
    }
    at += length || 1
  }
  return text + escapeRun(runStart, bytes.length)
}

export function unescapeBytes(text: string): Buffer {
  return Buffer.concat(text.split(ESCAPE).map((part, index) => Buffer.from(part, index % 2 === 0 ? 'utf8' : 'hex')))
}

export const hasEscapes = (text: string): boolean => ESCAPE.test(text)

/** For messages, which quote paths and input. The result is one line. */
export const escapeText = (text: string): string => text.replace(UNSAFE_CHARACTERS, escapeOf)

export const toJson = (value: unknown): string => escapeJson(JSON.stringify(value))

/** For JSON with no spacing, in which such characters can only be within strings. */
export function escapeJson(json: string): string {
  const escapeInJson = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
  return json.replace(UNSAFE_CHARACTERS, escapeInJson)
}
