// The stored layout, version 1. Numbers are big-endian.
//
// PREFIX 00 version(1)            → nothing
// bucket 00 key                   → value
// bucket 01 name                  → nothing: the sub-bucket exists
// bucket 03                       → the last number that `nextSequence` gave(6)
// PREFIX 02 key                   → a blob's size(6), chunk size(4)
// PREFIX 03 sized(key) index(4)   → a chunk
//
// bucket   := PREFIX 01 | bucket 02 sized(name)
// sized(x) := length of x(4), x

import { readBigEndian, writeBigEndian } from '../base/big-endian.js'
import { allocateZeroed, concat } from '../platform/buffers.js'
import { encodeText } from '../platform/text.js'

export const LAYOUT_VERSION = 1

/** No UTF-8 text has the first byte, so no key that was given as a string can lie under it. */
const PREFIX = encodeText('\xffvarve.b', 'latin1')

export const join = (...parts: Uint8Array[]): Buffer => concat(parts)
const tagged = (prefix: Buffer, tag: number): Buffer => join(prefix, Uint8Array.of(tag))

function bigEndian(value: number, lengthBytes: number): Buffer {
  const bytes = allocateZeroed(lengthBytes)
  writeBigEndian(bytes, 0, lengthBytes, value)
  return bytes
}

const uint32 = (value: number): Buffer => bigEndian(value, 4)

export const VERSIONS = tagged(PREFIX, 0)
export const VERSION_KEY = tagged(VERSIONS, LAYOUT_VERSION)
export const ROOT_BUCKET = tagged(PREFIX, 1)
export const BLOB_HEADERS = tagged(PREFIX, 2)
const BLOB_CHUNKS = tagged(PREFIX, 3)

export const entriesOf = (bucket: Buffer): Buffer => tagged(bucket, 0)
export const namesOf = (bucket: Buffer): Buffer => tagged(bucket, 1)
export const sequenceOf = (bucket: Buffer): Buffer => tagged(bucket, 3)
export const subBucketOf = (bucket: Buffer, name: Buffer): Buffer => join(tagged(bucket, 2), uint32(name.length), name)
export const chunkKey = (key: Buffer, index: number): Buffer =>
  join(BLOB_CHUNKS, uint32(key.length), key, uint32(index))

const SEQUENCE_BYTES = 6

export const encodeSequence = (sequence: number): Buffer => bigEndian(sequence, SEQUENCE_BYTES)
export const decodeSequence = (bytes: Buffer): number | undefined =>
  bytes.length === SEQUENCE_BYTES ? readBigEndian(bytes, 0, SEQUENCE_BYTES) : undefined

export interface BlobHeader {
  sizeBytes: number
  chunkBytes: number
}

const BLOB_HEADER_BYTES = 10

export function encodeBlobHeader({ sizeBytes, chunkBytes }: BlobHeader): Buffer {
  const bytes = allocateZeroed(BLOB_HEADER_BYTES)
  writeBigEndian(bytes, 0, 6, sizeBytes)
  writeBigEndian(bytes, 6, 4, chunkBytes)
  return bytes
}

/** Undefined if the bytes cannot be a header. */
export function decodeBlobHeader(bytes: Buffer): BlobHeader | undefined {
  if (bytes.length !== BLOB_HEADER_BYTES || readBigEndian(bytes, 6, 4) === 0) return undefined
  return { sizeBytes: readBigEndian(bytes, 0, 6), chunkBytes: readBigEndian(bytes, 6, 4) }
}
