/** A varint of 64 bits. */
const MAX_VARINT_BYTES = 10

/**
 * Reads the fields of Chrome's keys and values. A read that does not fit gives -1 and does not move. It uses nothing of
 * Node's, because the comparator runs in browsers too.
 */
export class FieldReader {
  at = 0

  constructor(public bytes: Uint8Array = new Uint8Array(0)) {}

  get remainingBytes(): number {
    return this.bytes.length - this.at
  }

  reset(bytes: Uint8Array): this {
    this.bytes = bytes
    this.at = 0
    return this
  }

  byte(): number {
    return this.remainingBytes > 0 ? this.bytes[this.at++] : -1
  }

  /** Beyond 2^53 it is rounded, as is `littleEndian`. */
  varint(): number {
    let value = 0
    for (let i = 0; i < Math.min(MAX_VARINT_BYTES, this.remainingBytes); i++) {
      const byte = this.bytes[this.at + i]
      value += (byte & 0x7f) * 128 ** i
      if (byte >= 0x80) continue
      this.at += i + 1
      return value
    }
    return -1
  }

  littleEndian(lengthBytes: number): number {
    if (lengthBytes > this.remainingBytes) return -1
    let value = 0
    for (let i = lengthBytes - 1; i >= 0; i--) value = value * 256 + this.bytes[this.at + i]
    this.at += lengthBytes
    return value
  }

  /** Reads a count of units, and gives their size in bytes if they are all there. They are left to be read. */
  sizeOfRun(unitBytes: number): number {
    const start = this.at
    const sizeBytes = this.varint() * unitBytes
    if (sizeBytes >= 0 && sizeBytes <= this.remainingBytes) return sizeBytes
    this.at = start
    return -1
  }

  /** NaN, which no key can be, if it does not fit. */
  double(): number {
    if (this.remainingBytes < 8) return Number.NaN
    for (let i = 0; i < 8; i++) DOUBLE.setUint8(i, this.bytes[this.at + i])
    const value = DOUBLE.getFloat64(0, true)
    if (!Number.isNaN(value)) this.at += 8
    return value
  }
}

const DOUBLE = new DataView(new ArrayBuffer(8))
