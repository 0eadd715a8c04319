// The arrays that the engine works on and hands out. In Node they are Buffers.

import { trueLengthOf } from '../base/typed-arrays.js'
import { builtin } from './builtins.js'

export const canShareMemory = typeof SharedArrayBuffer === 'function'

/** Memory that a worker can see too, where the runtime has any. */
export function allocateShareable(sizeBytes: number): ArrayBufferLike {
  return canShareMemory ? new SharedArrayBuffer(sizeBytes) : new ArrayBuffer(sizeBytes)
}

/** It has memory of its own, and its contents are arbitrary. */
export function allocateBuffer(sizeBytes: number): Buffer {
  return Buffer.allocUnsafeSlow(sizeBytes)
}

/** Quicker than `allocateBuffer` for a few bytes, but it may keep its neighbours' memory alive. */
export function allocatePooled(sizeBytes: number): Buffer {
  return Buffer.allocUnsafe(sizeBytes)
}

export function allocateZeroed(sizeBytes: number): Buffer {
  return Buffer.alloc(sizeBytes)
}

export function bufferOver(memory: ArrayBufferLike, byteOffset: number, length: number): Buffer {
  return Buffer.from(memory, byteOffset, length)
}

export function copyOf(array: Uint8Array): Buffer {
  const copy = allocatePooled(trueLengthOf(array))
  // `set` throws on a detached array, which has no length.
  if (copy.length > 0) copy.set(array)
  return copy
}

/** As `set`, which copies unaligned shared memory a byte at a time. This is a real memcpy. */
export function copyLarge(source: Uint8Array, target: Buffer, at: number, length: number): void {
  target.fill(source, at, at + length)
}

export function haveSameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0
}

/** Bytewise: -1, 0 or 1. */
export function compareArrays(a: Uint8Array, b: Uint8Array): number {
  return Buffer.compare(a, b)
}

export function concat(parts: Uint8Array[]): Buffer {
  return Buffer.concat(parts)
}

/** Memory that many results will be cut from. It is zeroed, because a caller can see all of it through `.buffer`. */
export function allocateForResults(sizeBytes: number): ArrayBuffer {
  const memory = new ArrayBuffer(sizeBytes)
  // Transferring one result to a worker must not empty its neighbours. Bun has this function, but it throws.
  if (process.versions.bun === undefined) builtin('worker_threads').markAsUntransferable(memory)
  return memory
}

type BufferViewConstructor = new (memory: ArrayBufferLike, byteOffset: number, length: number) => Buffer

/** Node's constructor without argument checks: 17 ns against 36 ns for `Buffer.from`. */
const BufferView = (Buffer as unknown as { [Symbol.species]?: BufferViewConstructor })[Symbol.species]
const canConstructViews = BufferView !== undefined && BufferView !== (Buffer as unknown)

/** As `bufferOver`, for bounds that are known to be right. */
export function resultOver(memory: ArrayBufferLike, byteOffset: number, length: number): Buffer {
  return canConstructViews ? new BufferView(memory, byteOffset, length) : Buffer.from(memory, byteOffset, length)
}
