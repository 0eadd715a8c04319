// The arrays that the engine works on and hands out. In a browser they are plain Uint8Arrays.
import { trueLengthOf } from '../base/typed-arrays.js'

/** Not even in an isolated page, because no second thread can reach the files. */
export const canShareMemory: boolean = false

export function allocateZeroed(sizeBytes: number): Buffer {
  return new Uint8Array(sizeBytes)
}

export { allocateZeroed as allocateBuffer, allocateZeroed as allocatePooled }

export function allocateForResults(sizeBytes: number): ArrayBuffer {
  return new ArrayBuffer(sizeBytes)
}

export { allocateForResults as allocateShareable }

export function bufferOver(memory: ArrayBufferLike, byteOffset: number, length: number): Buffer {
  return new Uint8Array(memory as ArrayBuffer, byteOffset, length)
}

export { bufferOver as resultOver }

export function copyOf(array: Uint8Array): Buffer {
  // The constructor throws on a detached array, which has no length.
  return trueLengthOf(array) === 0 ? new Uint8Array(0) : new Uint8Array(array)
}

export function copyLarge(source: Uint8Array, target: Buffer, at: number, _length: number): void {
  target.set(source, at)
}

export function compareArrays(a: Uint8Array, b: Uint8Array): number {
  const limit = Math.min(a.length, b.length)
  for (let i = 0; i < limit; i++) if (a[i] !== b[i]) return a[i] < b[i] ? -1 : 1
  return Math.sign(a.length - b.length)
}

export function haveSameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && compareArrays(a, b) === 0
}

export function concat(parts: Uint8Array[]): Buffer {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0))
  let at = 0
  for (const part of parts) {
    whole.set(part, at)
    at += part.length
  }
  return whole
}
