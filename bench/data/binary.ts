import { type Dataset, failCheck } from './dataset.js'
import { seededRandom } from './random.js'

const DIGIT_COUNT = 16
const KEY_RING_SIZE = 256
const VALUE_POOL_BYTES = 1_000_000
const MIN_POOL_VALUE_COUNT = 101
const PIECE_BYTES = 100
const FULL_CHECK_INTERVAL = 64

/** "0000" to "9999", each as one little-endian word. */
const digitWords = new Int32Array(10_000).map((_, n) => Buffer.from(String(n).padStart(4, '0')).readInt32LE())

function wordAt(bytes: Buffer, offset: number): number {
  return bytes[offset] | (bytes[offset + 1] << 8) | (bytes[offset + 2] << 16) | (bytes[offset + 3] << 24)
}

function split(slab: Buffer, partBytes: number): Buffer[] {
  return Array.from({ length: slab.length / partBytes }, (_, i) => slab.subarray(i * partBytes, (i + 1) * partBytes))
}

/** Printable bytes in which the second half of each piece repeats the first, as in LevelDB's db_bench. */
function halfCompressibleBytes(byteCount: number): Buffer {
  const random = seededRandom(301)
  const bytes = Buffer.alloc(byteCount)
  for (let i = 0; i < byteCount; i++) {
    bytes[i] = i % PIECE_BYTES < PIECE_BYTES / 2 ? 32 + random() * 95 : bytes[i - PIECE_BYTES / 2]
  }
  return bytes
}

/**
 * Keys are a prefix and 16 decimal digits, for ids below 10^8. Making one costs two stores into a ring of buffers,
 * which is less than the cache miss of fetching a stored one, and leaves the collector no million objects to mark.
 */
export class BinaryDataset implements Dataset<Buffer> {
  readonly encoding = 'buffer'
  private readonly keyBytes: number
  private readonly keys: Buffer[]
  private readonly keyView: DataView
  private readonly values: Buffer[]
  private keySlot = 0
  private checkCount = 0

  constructor({ keyPrefix = '', valueBytes = 100 } = {}) {
    const template = Buffer.from(keyPrefix + '0'.repeat(DIGIT_COUNT))
    const ring = Buffer.alloc(template.length * KEY_RING_SIZE, template)
    const valueCount = Math.max(MIN_POOL_VALUE_COUNT, Math.ceil(VALUE_POOL_BYTES / valueBytes)) | 1
    this.keyBytes = template.length
    this.keys = split(ring, template.length)
    this.keyView = new DataView(ring.buffer, ring.byteOffset, ring.length)
    this.values = split(halfCompressibleBytes(valueCount * valueBytes), valueBytes)
  }

  key(id: number): Buffer {
    const slot = (this.keySlot + 1) % KEY_RING_SIZE
    const end = (slot + 1) * this.keyBytes
    this.keySlot = slot
    this.keyView.setInt32(end - 8, digitWords[(id / 10_000) | 0], true)
    this.keyView.setInt32(end - 4, digitWords[id % 10_000], true)
    return this.keys[slot]
  }

  /** A key of the same length that sorts among the stored ones: its last digit becomes a letter. */
  absentKey(id: number): Buffer {
    const key = this.key(id)
    key[this.keyBytes - 1] += 17
    return key
  }

  value(id: number, version: number): Buffer {
    return this.values[(id + version) % this.values.length]
  }

  checkKey(id: number, key: Buffer): void {
    const end = this.keyBytes
    const matches =
      key.length === end &&
      wordAt(key, end - 8) === digitWords[(id / 10_000) | 0] &&
      wordAt(key, end - 4) === digitWords[id % 10_000]
    if (!matches) failCheck('key', id)
  }

  /** Compares the length and both ends, and at intervals every byte: `equals` alone can cost as much as a read. */
  checkValue(id: number, version: number, value: Buffer | undefined): void {
    const expected = this.value(id, version)
    const end = expected.length
    const matches =
      value !== undefined &&
      value.length === end &&
      wordAt(value, 0) === wordAt(expected, 0) &&
      wordAt(value, end - 4) === wordAt(expected, end - 4) &&
      (this.checkCount++ % FULL_CHECK_INTERVAL !== 0 || expected.equals(value))
    if (!matches) failCheck('value', id)
  }
}
