// value    := record version(varint) wrapped
// wrapped  := ff 11 01 size(varint) blob index(varint) | ff 11 02 snappy(wrapped) | envelope
// envelope := ff Blink's version(varint) [fe trailer offset(8) trailer size(4)] V8's serialization [trailer]

import snappy from 'snappyjs'
import { MAX_SNAPPY_EXPANSION } from '../base/snappy-limits.js'
import { VarveError } from '../index.js'
import { deserialize } from '../platform/v8-values.js'
import { malformed, StrictReader } from './strict-reader.js'

const VERSION_TAG = 0xff
const WRAPPER_VERSION = 0x11
const IN_BLOB = 1
const COMPRESSED = 2
const TRAILER_TAG = 0xfe
const TRAILER_PLACE_BYTES = 12
/** Before this, Blink and V8 shared one version. */
const FIRST_ENVELOPE_VERSION = 16
const WHAT = 'The value'

/** By Blink's tag. */
const BROWSER_KINDS: Record<string, string> = {
  K: 'a CryptoKey',
  '#': 'an ImageData',
  g: 'an ImageBitmap',
  x: 'a DOMException',
  n: 'a FileSystemFileHandle',
  N: 'a FileSystemDirectoryHandle',
  k: 'an RTCCertificate',
}

/** Thrown through V8 when a value turns out to need its blobs, which most do not. */
class NeedsBlobs extends Error {}

function blobAt(blobs: Blob[], index: number): Blob {
  if (index < blobs.length) return blobs[index]
  throw new VarveError('CORRUPTION', 'The value refers to a blob that its record does not list')
}

function readBrowserObject(tag: string, readIndex: () => number, blobs: Blob[] | undefined): object {
  if (!['i', 'e', 'L'].includes(tag)) {
    const kind = Object.hasOwn(BROWSER_KINDS, tag) ? BROWSER_KINDS[tag] : 'an object'
    throw new VarveError('UNSUPPORTED', `The value holds ${kind} that only a browser can make`)
  }
  if (blobs === undefined) throw new NeedsBlobs()
  if (tag !== 'L') return blobAt(blobs, readIndex())
  const files: Blob[] = []
  for (const count = readIndex(); files.length < count; ) files.push(blobAt(blobs, readIndex()))
  return files
}

function uncompressed(stream: Buffer): Buffer {
  try {
    return snappy.uncompress(stream, stream.length * MAX_SNAPPY_EXPANSION)
  } catch (cause) {
    throw malformed('The compressed value', cause)
  }
}

function withoutEnvelope(envelope: Buffer): Buffer {
  const reader = new StrictReader(envelope, WHAT)
  if (!reader.skips(VERSION_TAG)) throw malformed(WHAT)
  if (reader.varint() < FIRST_ENVELOPE_VERSION) return envelope
  if (reader.skips(TRAILER_TAG)) reader.take(TRAILER_PLACE_BYTES)
  return reader.take()
}

function objectOf(serialization: Buffer, blobs: Blob[] | undefined): unknown {
  try {
    return deserialize(serialization, (tag, readIndex) => readBrowserObject(tag, readIndex, blobs))
  } catch (cause) {
    if (cause instanceof VarveError || cause instanceof NeedsBlobs) throw cause
    throw new VarveError('UNSUPPORTED', 'The value is damaged, or holds something that this Node is too old to make', {
      cause,
    })
  }
}

const isWrapped = (bytes: Buffer, how: number): boolean =>
  bytes[0] === VERSION_TAG && bytes[1] === WRAPPER_VERSION && bytes[2] === how

async function fromBlob(wrapper: Buffer, blobs: Blob[]): Promise<Buffer> {
  const reader = new StrictReader(wrapper, WHAT, 3)
  const [sizeBytes, blob] = [reader.varint(), blobAt(blobs, reader.varint())]
  if (blob.size !== sizeBytes) throw malformed(WHAT)
  const contents = await blob.arrayBuffer().catch((cause: Error) => {
    throw new VarveError('IO_ERROR', `The value's blob file cannot be read: ${cause.message}`, { cause })
  })
  return Buffer.from(contents)
}

/** Every failure is a VarveError. */
export async function decodeValue(stored: Buffer, loadBlobs: () => Promise<Blob[]>): Promise<unknown> {
  const reader = new StrictReader(stored, WHAT)
  reader.varint()
  let bytes = reader.take()
  const blobs = isWrapped(bytes, IN_BLOB) ? await loadBlobs() : undefined
  if (blobs !== undefined) bytes = await fromBlob(bytes, blobs)
  if (isWrapped(bytes, COMPRESSED)) bytes = uncompressed(bytes.subarray(3))
  const serialization = withoutEnvelope(bytes)
  try {
    return objectOf(serialization, blobs)
  } catch (error) {
    if (!(error instanceof NeedsBlobs)) throw error
    return objectOf(serialization, await loadBlobs())
  }
}
