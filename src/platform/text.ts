// Between strings and bytes.
import { constants, isUtf8 } from 'node:buffer'

/** 'latin1' gives each byte a character of its own, so it can hold any bytes. */
export type TextEncoding = 'utf8' | 'latin1' | 'hex' | 'base64'

export const MAX_STRING_LENGTH = constants.MAX_STRING_LENGTH

export function isValidUtf8(bytes: Uint8Array): boolean {
  return isUtf8(bytes)
}

export function utf8LengthOf(text: string): number {
  return Buffer.byteLength(text)
}

interface Utf8Methods {
  utf8Slice(start: number, end: number): string
  utf8Write(text: string, at: number, byteLength: number): number
}

/** What `toString` and `write` end in. Node, Bun and Deno have them, and calling them spares a short process the checks. */
const hasUtf8Methods = 'utf8Slice' in Buffer.prototype && 'utf8Write' in Buffer.prototype

export function writeUtf8(text: string, target: Buffer, at: number, byteLength: number): void {
  if (hasUtf8Methods) (target as Buffer & Utf8Methods).utf8Write(text, at, byteLength)
  else target.write(text, at, byteLength)
}

export function readUtf8(bytes: Buffer, start: number, end: number): string {
  return hasUtf8Methods ? (bytes as Buffer & Utf8Methods).utf8Slice(start, end) : bytes.toString(undefined, start, end)
}

export function readLatin1(bytes: Buffer, start: number, end: number): string {
  return bytes.toString('latin1', start, end)
}

export function encodeText(text: string, encoding: TextEncoding = 'utf8'): Buffer {
  return Buffer.from(text, encoding)
}

export function textOf(bytes: Buffer, encoding: TextEncoding = 'utf8'): string {
  return bytes.toString(encoding)
}

/** A copy of an array, or the UTF-8 of a string. */
export function toOwnBytes(data: Uint8Array | string): Buffer {
  return Buffer.from(data)
}
