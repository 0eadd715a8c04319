import {
  type Bytes,
  type Reader,
  type Scan,
  type ScanOptions,
  type Transaction,
  VarveError,
  WriteBatch,
} from '../index.js'
import { allocateZeroed } from '../platform/buffers.js'
import { checkFields, invalid, isBytes, quote, toBuffer } from './arguments.js'
import { BLOB_HEADERS, type BlobHeader, chunkKey, decodeBlobHeader, encodeBlobHeader, join } from './layout.js'
import { keysUnder, type Result } from './scan.js'
import { Space } from './space.js'

/** In bytes. */
export interface BlobRegion {
  /** Default: 0. */
  offset?: number
  /** Default: to the end. */
  length?: number
}

/** A whole blob, or a region of one. */
export type BlobRequest = Bytes | ({ key: Bytes } & BlobRegion)

/** Large values that are written once and can be read in part. Their keys are apart from those of buckets. */
export interface Blobs extends Pick<Reader, 'keys'> {
  /** Throws ALREADY_EXISTS if there is a blob with this key. */
  put(key: Bytes, value: Bytes): void
  has(key: Bytes): boolean
  /** In bytes. */
  size(key: Bytes): number | undefined
  /** A missing blob gives undefined. A region that is not wholly inside the blob throws INVALID_ARGUMENT. */
  get(key: Bytes, region?: BlobRegion): Buffer | undefined
  getMany(requests: readonly BlobRequest[]): (Buffer | undefined)[]
  /** Returns whether there was such a blob. */
  delete(key: Bytes): boolean
}

/** Each blob records its own, so this can change. A chunk fills a table block, and a small read costs one of them. */
const CHUNK_BYTES = 16 * 1024
/** A read of more than this would push out much of the cache for bytes that are rarely wanted twice. */
const LARGEST_CACHED_READ_BYTES = 1024 * 1024

function checkByteCount(count: number | undefined, name: string): void {
  if (count === undefined || (Number.isSafeInteger(count) && count >= 0)) return
  throw invalid(`${name} must be a whole number of bytes, from 0 up`)
}

function allocate(sizeBytes: number): Buffer {
  try {
    return allocateZeroed(sizeBytes)
  } catch (cause) {
    throw new VarveError('LIMIT_EXCEEDED', `There is not enough memory to read ${sizeBytes} bytes of a blob`, { cause })
  }
}

const damaged = (key: Buffer, reason: string) => new VarveError('CORRUPTION', `The blob ${quote(key)} ${reason}`)

class ChunkedBlobs {
  readonly #space: Space

  constructor(space: Space) {
    this.#space = space
  }

  put(key: Bytes, value: Bytes): void {
    const name = toBuffer(key, 'key')
    const bytes = toBuffer(value, 'value')
    if (this.has(name)) throw new VarveError('ALREADY_EXISTS', `There is already a blob ${quote(name)}`)
    const batch = new WriteBatch()
    batch.put(join(BLOB_HEADERS, name), encodeBlobHeader({ sizeBytes: bytes.length, chunkBytes: CHUNK_BYTES }))
    for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
      batch.put(chunkKey(name, start / CHUNK_BYTES), bytes.subarray(start, start + CHUNK_BYTES))
    }
    this.#space.writeWithVersion(batch)
  }

  has(key: Bytes): boolean {
    return this.#space.tx.hasSync(join(BLOB_HEADERS, toBuffer(key, 'key')))
  }

  size(key: Bytes): number | undefined {
    return this.#header(toBuffer(key, 'key'))?.sizeBytes
  }

  get(key: Bytes, region: BlobRegion = {}): Buffer | undefined {
    checkFields(region, 'region', ['offset', 'length'])
    return this.#read(toBuffer(key, 'key'), region)
  }

  getMany(requests: readonly BlobRequest[]): (Buffer | undefined)[] {
    if (!Array.isArray(requests)) throw invalid('requests must be an array')
    return Array.from(requests, (request: BlobRequest, i) => {
      if (isBytes(request)) return this.get(request)
      checkFields(request, `requests[${i}]`, ['key', 'offset', 'length'])
      return this.#read(toBuffer(request.key, `requests[${i}].key`), request)
    })
  }

  delete(key: Bytes): boolean {
    const name = toBuffer(key, 'key')
    const header = this.#header(name)
    const batch = new WriteBatch()
    if (header !== undefined) {
      batch.delete(join(BLOB_HEADERS, name))
      for (let index = 0; index * header.chunkBytes < header.sizeBytes; index++) batch.delete(chunkKey(name, index))
    }
    // Even when empty, so that a read-only transaction always refuses.
    this.#space.tx.write(batch)
    return header !== undefined
  }

  keys(options?: ScanOptions): Scan<Result> {
    return keysUnder(this.#space.tx, BLOB_HEADERS, options)
  }

  #header(key: Buffer): BlobHeader | undefined {
    const stored = this.#space.tx.getSync(join(BLOB_HEADERS, key))
    if (stored === undefined) return undefined
    const header = decodeBlobHeader(stored)
    if (header === undefined) throw damaged(key, 'has a header that cannot be read')
    return header
  }

  #read(key: Buffer, { offset = 0, length }: BlobRegion): Buffer | undefined {
    checkByteCount(offset, 'offset')
    checkByteCount(length, 'length')
    const header = this.#header(key)
    if (header === undefined) return undefined
    const { sizeBytes, chunkBytes } = header
    const end = length === undefined ? sizeBytes : offset + length
    if (offset > sizeBytes || end > sizeBytes) {
      const region = length === undefined ? `offset ${offset} is` : `offset ${offset} and length ${length} reach`
      throw invalid(`${region} past the end of the blob ${quote(key)}, which has ${sizeBytes} bytes`)
    }

    const result = allocate(end - offset)
    const options = { fillCache: result.length <= LARGEST_CACHED_READ_BYTES }
    for (let at = offset; at < end; ) {
      const index = Math.floor(at / chunkBytes)
      const chunkStart = index * chunkBytes
      const chunk = this.#space.tx.getSync(chunkKey(key, index), options)
      if (chunk?.length !== Math.min(chunkBytes, sizeBytes - chunkStart)) {
        throw damaged(key, `has lost the chunk at byte ${chunkStart}`)
      }
      const piece = chunk.subarray(at - chunkStart, end - chunkStart)
      result.set(piece, at - offset)
      at += piece.length
    }
    return result
  }
}

export function blobs(tx: Transaction): Blobs {
  return new ChunkedBlobs(Space.of(tx)) as Blobs
}
