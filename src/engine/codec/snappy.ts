// stream := varint(uncompressed length), element*

import loadSnappyjs from 'lazy:snappyjs'
import { isAllocationFailure } from '../../base/allocation-failure.js'
import { MAX_SNAPPY_EXPANSION } from '../../base/snappy-limits.js'
import { ByteReader } from '../bytes/byte-reader.js'
import type { ByteWriter } from '../bytes/byte-writer.js'
import { MAX_BLOCK_BYTES } from '../bytes/limits.js'
import { copyBytes, Slab, type Span } from '../bytes/slab.js'
import {
  INPUT_START,
  instantiateKernels,
  kernels,
  OUTPUT_START,
  REGION_BYTES,
  SLACK_BYTES,
  workspace,
} from './kernels.js'

const FRAGMENT_BYTES = 65536

const reader = new ByteReader()

/** Appends the compressed form of the first `length` bytes of `input`, which must not be the workspace. */
export function snappyCompress(input: Slab, length: number, out: ByteWriter): void {
  if (kernels === undefined) {
    out.append(loadSnappyjs().compress(input.bytes.subarray(0, length)))
    return
  }
  out.varint(length)
  for (let done = 0; done < length; done += FRAGMENT_BYTES) {
    const fragmentBytes = Math.min(FRAGMENT_BYTES, length - done)
    copyBytes(input, done, workspace, INPUT_START, fragmentBytes)
    const end = kernels.compressFragment(INPUT_START, fragmentBytes, OUTPUT_START)
    out.copy(workspace, OUTPUT_START, end - OUTPUT_START)
  }
}

/** Points `data` at its own expansion, which may lie in the workspace. False if the stream is malformed. */
export function snappyUncompress(data: Span): boolean {
  const outputBytes = reader.reset(data.slab, data.start, data.length).varint()
  const inputBytes = reader.end - reader.position
  if (reader.failed || outputBytes > Math.min(MAX_BLOCK_BYTES, inputBytes * MAX_SNAPPY_EXPANSION)) return false
  if (kernels === undefined || inputBytes > REGION_BYTES || outputBytes > REGION_BYTES) {
    return uncompressOutsideWorkspace(data, outputBytes)
  }
  const inPlace = data.slab === workspace
  if (!inPlace) copyBytes(data.slab, reader.position, workspace, INPUT_START, inputBytes)
  data.set(workspace, OUTPUT_START, outputBytes)
  return kernels.uncompress(inPlace ? reader.position : INPUT_START, inputBytes, OUTPUT_START, outputBytes) !== 0
}

function uncompressOutsideWorkspace(data: Span, outputBytes: number): boolean {
  const inputBytes = reader.end - reader.position
  const outputStart = INPUT_START + inputBytes + SLACK_BYTES
  const roomy = instantiateKernels(outputStart + outputBytes + SLACK_BYTES)
  if (roomy === undefined) return uncompressPortably(data, outputBytes)
  copyBytes(data.slab, reader.position, roomy.memory, INPUT_START, inputBytes)
  data.set(roomy.memory, outputStart, outputBytes)
  return roomy.kernels.uncompress(INPUT_START, inputBytes, outputStart, outputBytes) !== 0
}

function uncompressPortably(data: Span, outputBytes: number): boolean {
  if (!elementsFill(outputBytes)) return false
  // snappyjs rejects a long literal's length within four bytes of the end, which no compressor writes.
  try {
    const output = loadSnappyjs().uncompress(
      data.slab.bytes.subarray(data.start, data.start + data.length),
      outputBytes,
    )
    data.set(Slab.wrap(output), 0, outputBytes)
    return true
  } catch (error) {
    if (isAllocationFailure(error)) throw error
    return false
  }
}

/** snappyjs pads a short stream with zeros and can loop on a negative length, so the lengths are added up first. */
function elementsFill(outputBytes: number): boolean {
  let totalBytes = 0
  while (!reader.atEnd) {
    const tag = reader.byte()
    const kind = tag & 3
    let length = kind === 1 ? ((tag >> 2) & 7) + 4 : (tag >> 2) + 1
    if (kind === 0 && length > 60) {
      const lengthBytes = length - 60
      length = 1
      for (let i = 0; i < lengthBytes; i++) length += reader.byte() * 256 ** i
    }
    reader.position += kind === 0 ? length : kind === 3 ? 4 : kind
    totalBytes += length
  }
  return !reader.failed && reader.position === reader.end && totalBytes === outputBytes
}
