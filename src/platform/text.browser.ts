// Between strings and bytes. Every result must be the one that Node gives, or stored data would differ.
import { copyOf } from './buffers.js'

export type TextEncoding = 'utf8' | 'latin1' | 'hex' | 'base64'

/** Up to here, copying ASCII in a loop beats a call of the encoder or the decoder, which takes Chromium a microsecond. */
const LOOP_CHARS = 256
/** Each is an argument of a call, and so takes room on the stack. */
const CHARS_PER_CALL = 4096

const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { ignoreBOM: true })
/** By length. A plain array is the quickest to spread over the arguments of a call. */
const unitArrays: number[][] = []

/** A lone surrogate counts as the three bytes of U+FFFD. */
export function utf8LengthOf(text: string): number {
  let lengthBytes = text.length
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i)
    if (unit < 0x80) continue
    lengthBytes += unit < 0x800 ? 1 : 2
    if ((unit & 0xfc00) === 0xd800 && (text.charCodeAt(i + 1) & 0xfc00) === 0xdc00) i++
  }
  return lengthBytes
}

function writeUnits(text: string, target: Buffer, at: number): Buffer {
  for (let i = 0; i < text.length; i++) target[at + i] = text.charCodeAt(i)
  return target
}

export function writeUtf8(text: string, target: Buffer, at: number, byteLength: number): void {
  if (byteLength === text.length && byteLength <= LOOP_CHARS) writeUnits(text, target, at)
  else encoder.encodeInto(text, target.subarray(at, at + byteLength))
}

export function readUtf8(bytes: Buffer, start: number, end: number): string {
  const length = end - start
  if (length <= LOOP_CHARS) {
    unitArrays[length] ??= Array.from({ length }, () => 0)
    const units = unitArrays[length]
    let i = 0
    for (; i < length && bytes[start + i] < 0x80; i++) units[i] = bytes[start + i]
    if (i === length) return String.fromCharCode(...units)
  }
  return decoder.decode(bytes.subarray(start, end))
}

/** Not by a TextDecoder, whose 'latin1' is Windows-1252. */
export function readLatin1(bytes: Buffer, start: number, end: number): string {
  let text = ''
  for (let at = start; at < end; at += CHARS_PER_CALL) {
    text += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, Math.min(end, at + CHARS_PER_CALL)))
  }
  return text
}

export function encodeText(text: string, encoding: TextEncoding = 'utf8'): Buffer {
  if (encoding === 'utf8') return encoder.encode(text)
  if (encoding === 'hex') return Uint8Array.from(text.match(/../g) ?? [], (digits) => Number.parseInt(digits, 16))
  const units = encoding === 'base64' ? atob(text) : text
  return writeUnits(units, new Uint8Array(units.length), 0)
}

export function textOf(bytes: Buffer, encoding: TextEncoding = 'utf8'): string {
  if (encoding === 'utf8') return readUtf8(bytes, 0, bytes.length)
  if (encoding === 'hex') return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
  const units = readLatin1(bytes, 0, bytes.length)
  return encoding === 'base64' ? btoa(units) : units
}

export function toOwnBytes(data: Uint8Array | string): Buffer {
  return typeof data === 'string' ? encoder.encode(data) : copyOf(data)
}
