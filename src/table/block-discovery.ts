import { KIB, MAX_BLOCK_BYTES } from '../bytes/limits.js'
import { Slab } from '../bytes/slab.js'
import { isBlockType } from '../codec/compression.js'
import { crc32c, maskCrc } from '../codec/crc32c.js'
import type { InputFile } from '../storage/folder.js'
import { BLOCK_TRAILER_BYTES, type BlockHandle } from './table-format.js'

const WINDOW_BYTES = 64 * KIB
const SMALLEST_BLOCK_BYTES = 4

/**
 * Finds the blocks of a table that has lost its index, up to the first damaged one. A block ends where a type byte
 * is followed by the checksum of everything since the block's start.
 */
export function* discoverBlocks(file: InputFile): Generator<BlockHandle, void> {
  const sizeBytes = file.size()
  const window = Slab.allocate(WINDOW_BYTES)
  let blockOffset = 0
  let crc = 0
  for (let offset = 0; offset + BLOCK_TRAILER_BYTES <= sizeBytes && offset - blockOffset <= MAX_BLOCK_BYTES; ) {
    const length = Math.min(WINDOW_BYTES, sizeBytes - offset)
    file.read(window, 0, length, offset)
    let summed = 0
    let at = 0
    for (; at + BLOCK_TRAILER_BYTES <= length; at++) {
      if (!isBlockType(window.bytes[at]) || offset + at - blockOffset < SMALLEST_BLOCK_BYTES) continue
      crc = crc32c(window, summed, at + 1 - summed, crc)
      summed = at + 1
      if (window.view.getInt32(summed, true) !== maskCrc(crc)) continue
      yield { offset: blockOffset, sizeBytes: offset + at - blockOffset }
      summed = at + BLOCK_TRAILER_BYTES
      blockOffset = offset + summed
      at = summed - 1
      crc = 0
    }
    crc = crc32c(window, summed, at - summed, crc)
    offset += at
  }
}
