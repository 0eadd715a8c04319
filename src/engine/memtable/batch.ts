// batch     := sequence of the first operation (8), count (4), operation*
// operation := 1 slice(key) slice(value) | 0 slice(key)
import { ByteReader } from '../bytes/byte-reader.js'
import { type Bytes, ByteWriter } from '../bytes/byte-writer.js'
import { DELETE, Entry, PUT } from '../bytes/entry.js'
import type { Slab, Span } from '../bytes/slab.js'

export const BATCH_HEADER_BYTES = 12
const COUNT_OFFSET = 8
/** Far above any real sequence. A transaction numbers its own writes from here. */
export const SEQUENCE_LIMIT = 2 ** 52

export function writeTaggedKey(out: ByteWriter, tag: number, { key, keyStart, keyLength }: Entry): void {
  out.byte(tag)
  out.varint(keyLength)
  out.copy(key, keyStart, keyLength)
}

export function writeOperation(out: ByteWriter, entry: Entry): void {
  writeTaggedKey(out, entry.kind, entry)
  if (entry.kind !== PUT) return
  out.varint(entry.valueLength)
  out.copy(entry.value, entry.valueStart, entry.valueLength)
}

/** Reads what follows an operation's kind. `entry` must already point at the slab of `input`. */
export function readOperation(input: ByteReader, kind: number, entry: Entry): void {
  entry.kind = kind
  entry.keyLength = input.skipSlice()
  entry.keyStart = input.position - entry.keyLength
  entry.valueLength = kind === PUT ? input.skipSlice() : 0
  entry.valueStart = input.position - entry.valueLength
}

/** Operations in the form that the journal stores. Arguments are already checked. */
export class BatchBuilder {
  readonly data = new ByteWriter()
  count = 0

  constructor() {
    this.clear()
  }

  put(key: Bytes, keyBytes: number, value: Bytes, valueBytes: number): void {
    // Reserved at once, so that running out of memory cannot leave half an operation.
    this.data.reserve(keyBytes + valueBytes + 20)
    this.data.byte(PUT)
    this.data.slice(key, keyBytes)
    this.data.slice(value, valueBytes)
    this.count++
  }

  delete(key: Bytes, keyBytes: number): void {
    this.data.reserve(keyBytes + 12)
    this.data.byte(DELETE)
    this.data.slice(key, keyBytes)
    this.count++
  }

  deleteKeyOf(entry: Entry): void {
    this.data.reserve(entry.keyLength + 12)
    writeTaggedKey(this.data, DELETE, entry)
    this.count++
  }

  add(entry: Entry): void {
    writeOperation(this.data, entry)
    this.count++
  }

  clear(): void {
    this.data.length = 0
    this.data.reserve(BATCH_HEADER_BYTES)
    this.data.length = BATCH_HEADER_BYTES
    this.count = 0
  }

  /** Fills in the header. */
  seal(firstSequence: number): void {
    const view = this.data.slab.view
    view.setUint32(0, firstSequence, true)
    view.setUint32(4, Math.floor(firstSequence / 2 ** 32), true)
    view.setUint32(COUNT_OFFSET, this.count, true)
  }
}

/** How long a batch that starts with these bytes is at the least. Where they stop making sense, it ends. */
export function measureBatch({ slab, start, length }: Span): number {
  if (length < BATCH_HEADER_BYTES) return BATCH_HEADER_BYTES
  if (slab.view.getUint32(start + 4, true) * 2 ** 32 >= SEQUENCE_LIMIT) return 0
  const input = new ByteReader().reset(slab, start + BATCH_HEADER_BYTES, length - BATCH_HEADER_BYTES)
  for (let left = slab.view.getUint32(start + COUNT_OFFSET, true); left > 0; left--) {
    const kind = input.byte()
    if (kind > PUT) return input.position - 1 - start
    for (let slices = kind === PUT ? 2 : 1; slices > 0; slices--) {
      const sliceBytes = input.varint()
      if (input.failed) return length + 1
      if (sliceBytes > input.end - input.position) return input.position - start + sliceBytes
      input.position += sliceBytes
    }
  }
  return input.position - start
}

export class BatchReader {
  /** Points into the batch. */
  readonly entry = new Entry()
  firstSequence = 0
  count = 0
  private readonly input = new ByteReader()

  /** The batch must be well formed: one that `BatchBuilder` sealed, or that passed `check`. */
  reset(slab: Slab, start: number, length: number): this {
    const { view } = slab
    this.firstSequence = view.getUint32(start + 4, true) * 2 ** 32 + view.getUint32(start, true)
    this.count = view.getUint32(start + COUNT_OFFSET, true)
    this.input.reset(slab, start + BATCH_HEADER_BYTES, length - BATCH_HEADER_BYTES)
    this.entry.key = slab
    this.entry.value = slab
    this.entry.sequence = this.firstSequence - 1
    return this
  }

  /** Whether `record` is a well-formed batch. If so, the reader is left at its start. */
  check({ slab, start, length }: Span): boolean {
    if (length < BATCH_HEADER_BYTES) return false
    this.reset(slab, start, length)
    let found = 0
    for (; this.next(); found++) if (this.entry.kind > PUT) return false
    if (this.input.failed || found !== this.count || this.firstSequence + found >= SEQUENCE_LIMIT) return false
    this.reset(slab, start, length)
    return true
  }

  next(): boolean {
    const { entry, input } = this
    if (input.atEnd) return false
    readOperation(input, input.byte(), entry)
    entry.sequence++
    return true
  }
}
