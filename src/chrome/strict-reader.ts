import { VarveError } from '../index.js'
import { FieldReader } from './field-reader.js'
import { KEY_ARRAY, KEY_BINARY, KEY_DATE, KEY_NUMBER, KEY_STRING } from './key-layout.js'
import type { IndexedDbKey } from './types.js'

/** Chrome's own limit. */
const MAX_KEY_DEPTH = 2000

export const malformed = (what: string, cause?: unknown): VarveError =>
  new VarveError('CORRUPTION', `${what} is malformed`, { cause })

/** Reads fields, and throws CORRUPTION where one does not fit. */
export class StrictReader {
  private readonly reader: FieldReader

  /** `what` starts an error's message. */
  constructor(
    private readonly bytes: Buffer,
    private readonly what: string,
    start = 0,
  ) {
    this.reader = new FieldReader(bytes)
    this.reader.at = Math.min(start, bytes.length)
  }

  get isAtEnd(): boolean {
    return this.reader.remainingBytes === 0
  }

  /** Passes the byte if it is next, and says whether it was. */
  skips(byte: number): boolean {
    const isNext = this.bytes[this.reader.at] === byte
    if (isNext) this.reader.at++
    return isNext
  }

  byte(): number {
    return this.checked(this.reader.byte())
  }

  varint(): number {
    return this.checked(this.reader.varint())
  }

  /** An id that takes up the rest. */
  lastInteger(): number {
    const { remainingBytes } = this.reader
    return this.checked(remainingBytes > 0 && remainingBytes <= 7 ? this.reader.littleEndian(remainingBytes) : -1)
  }

  /** A view of the next bytes. Default: all that are left. */
  take(sizeBytes = this.reader.remainingBytes): Buffer {
    const start = this.reader.at
    this.reader.at += this.checked(sizeBytes <= this.reader.remainingBytes ? sizeBytes : -1)
    return this.bytes.subarray(start, this.reader.at)
  }

  binary(): Buffer {
    return this.take(this.reader.sizeOfRun(1))
  }

  string(): string {
    return this.textOf(this.take(this.reader.sizeOfRun(2)))
  }

  /** One that takes up the rest, and has no count. */
  lastString(): string {
    return this.textOf(this.take())
  }

  key(depth = 0): IndexedDbKey {
    const type = this.byte()
    if (type === KEY_STRING) return this.string()
    if (type === KEY_BINARY) return Uint8Array.from(this.binary()).buffer
    if (type === KEY_ARRAY && depth < MAX_KEY_DEPTH) {
      const members: IndexedDbKey[] = []
      for (const count = this.checked(this.reader.sizeOfRun(1)); members.length < count; )
        members.push(this.key(depth + 1))
      return members
    }
    const number = type === KEY_NUMBER || type === KEY_DATE ? this.reader.double() : Number.NaN
    if (Number.isNaN(number)) throw malformed(this.what)
    return type === KEY_DATE ? new Date(number) : number
  }

  private textOf(bigEndian: Buffer): string {
    if (bigEndian.length % 2 !== 0) throw malformed(this.what)
    return Buffer.from(bigEndian).swap16().toString('utf16le')
  }

  private checked(count: number): number {
    if (count < 0) throw malformed(this.what)
    return count
  }
}
