// The Buffers that reads return. Like Node's own small Buffers they are cut from a common chunk, and no part of a
// chunk is handed out twice. Cutting our own takes a third of the time of `Buffer.allocUnsafe` and a copy.
import { canPoolResults } from '../../platform/abilities.js'
import { allocateBuffer, allocateForResults, copyLarge, resultOver } from '../../platform/buffers.js'
import { copyBytes, EMPTY_SLAB, Slab } from './slab.js'

const CHUNK_BYTES = 64 * 1024
const LARGEST_POOLED_BYTES = canPoolResults ? CHUNK_BYTES / 8 : -1

let chunk = EMPTY_SLAB
let usedBytes = CHUNK_BYTES

function startChunk(): void {
  chunk = new Slab(allocateForResults(CHUNK_BYTES))
  usedBytes = 0
}

/** A copy that is the caller's to keep and change. */
export function toResultBuffer(from: Slab, start: number, length: number): Buffer {
  if (length > LARGEST_POOLED_BYTES) {
    const result = allocateBuffer(length)
    copyLarge(from.window(start, length), result, 0, length)
    return result
  }
  if (usedBytes + length >= CHUNK_BYTES) startChunk()
  const at = usedBytes
  usedBytes = (at + length + 7) & ~7
  copyBytes(from, start, chunk, at, length)
  return resultOver(chunk.buffer, at, length)
}
