import { isUint8Array } from '../base/typed-arrays.js'
import { type Bytes, VarveError } from '../index.js'
import { bufferOver } from '../platform/buffers.js'
import { encodeText, textOf } from '../platform/text.js'

export const invalid = (message: string): VarveError => new VarveError('INVALID_ARGUMENT', message)

export const isBytes = (value: unknown): value is Bytes => typeof value === 'string' || isUint8Array(value)

/** Shares the memory of an array. */
export function toBuffer(bytes: Bytes, name: string): Buffer {
  if (!isBytes(bytes)) throw invalid(`${name} must be a string or a Uint8Array`)
  return typeof bytes === 'string' ? encodeText(bytes) : bufferOver(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function checkFields(object: unknown, name: string, fields: readonly string[]): void {
  const takes = fields.join(', ')
  if (typeof object !== 'object' || object === null || Array.isArray(object) || isBytes(object)) {
    throw invalid(`${name} must be an object with any of ${takes}`)
  }
  const stranger = Object.keys(object).find((field) => !fields.includes(field))
  if (stranger !== undefined) throw invalid(`${name} has no '${stranger}'. It takes ${takes}`)
}

/** A name or key for a message: as text if it is printable, and otherwise in hex. */
export function quote(bytes: Buffer): string {
  const start = bytes.subarray(0, 60)
  const text = textOf(start)
  const shown = /[\p{Cc}\ufffd]/u.test(text) ? `0x${textOf(start, 'hex')}` : `"${text}"`
  return start.length < bytes.length ? `${shown}…` : shown
}
