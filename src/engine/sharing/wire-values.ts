// bound  := 0 | 1 slice(key) | 2 slice(key)        None, just before the key's versions, or just after them.
// range  := lower bound, upper bound, prefix as a bound
// reads  := (1 slice(key) | 2 lower bound, upper bound)*, 0
// error  := slice(JSON)
// batch  := as in a journal, up to the end of the frame

import { type ErrorCode, messageOf, systemCode, VarveError } from '../../base/errors.js'
import { readUtf8 } from '../../platform/text.js'
import type { ByteReader } from '../bytes/byte-reader.js'
import type { ByteWriter } from '../bytes/byte-writer.js'
import { Entry, NEWEST_SEQUENCE, OLDEST_SEQUENCE } from '../bytes/entry.js'
import type { KeyOrder } from '../bytes/key-order.js'
import { MAX_BATCH_BYTES, MAX_BATCH_OPERATIONS, MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../bytes/limits.js'
import { Span } from '../bytes/slab.js'
import { KeyRange } from '../iterator/key-range.js'
import { type BatchBuilder, BatchReader, writeTaggedKey } from '../memtable/batch.js'
import { ReadSet } from '../transaction/read-set.js'
import { demand } from './frames.js'

const [NO_BOUND, BEFORE, AFTER] = [0, 1, 2]
const [END, KEY, RANGE] = [0, 1, 2]
const MAX_MESSAGE_CHARS = 8192

const operations = new BatchReader()
const record = new Span()

function readKey(input: ByteReader, sequence: number): Entry {
  const key = input.slice()
  demand(!input.failed && key.length <= MAX_KEY_BYTES)
  return Entry.ofUserKey(key, sequence)
}

function writeBound(out: ByteWriter, bound: Entry | undefined): void {
  if (bound === undefined) out.byte(NO_BOUND)
  else writeTaggedKey(out, bound.sequence === OLDEST_SEQUENCE ? AFTER : BEFORE, bound)
}

function readBound(input: ByteReader): Entry | undefined {
  const tag = input.byte()
  demand(!input.failed && tag <= AFTER)
  return tag === NO_BOUND ? undefined : readKey(input, tag === AFTER ? OLDEST_SEQUENCE : NEWEST_SEQUENCE)
}

export function writeRange(out: ByteWriter, { lower, upper, prefix }: KeyRange): void {
  for (const bound of [lower, upper, prefix]) writeBound(out, bound)
}

export function readRange(input: ByteReader, order: KeyOrder): KeyRange {
  const range = new KeyRange(order)
  range.lower = readBound(input)
  range.upper = readBound(input)
  range.prefix = readBound(input)
  return range
}

export function writeReads(out: ByteWriter, reads: ReadSet): void {
  for (const key of reads.keysRead()) writeTaggedKey(out, KEY, key)
  for (const { lower, upper } of reads.ranges) {
    out.byte(RANGE)
    writeBound(out, lower)
    writeBound(out, upper)
  }
  out.byte(END)
}

export function readReads(input: ByteReader, order: KeyOrder): ReadSet {
  const reads = new ReadSet(order)
  for (let tag = input.byte(); tag !== END; tag = input.byte()) {
    demand(tag <= RANGE)
    if (tag === KEY) reads.addKey(readKey(input, 0))
    else reads.addRange(readBound(input), readBound(input))
  }
  demand(!input.failed)
  return reads
}

/** Puts the rest of `input` in `batch`, if it is a batch that the public API could have made. */
export function readBatch(input: ByteReader, batch: BatchBuilder): BatchBuilder {
  const { slab, start, length } = record.set(input.slab, input.position, input.end - input.position)
  demand(!input.failed && length <= MAX_BATCH_BYTES && operations.check(record))
  demand(operations.count <= MAX_BATCH_OPERATIONS)
  const { entry } = operations
  while (length > MAX_KEY_BYTES && operations.next()) {
    demand(entry.keyLength <= MAX_KEY_BYTES && entry.valueLength <= MAX_VALUE_BYTES)
  }
  batch.data.length = 0
  batch.data.copy(slab, start, length)
  batch.count = operations.count
  return batch
}

interface ErrorFields {
  code: ErrorCode
  message: string
  file?: string
  offset?: number
  systemCode?: string
}

export function writeError(out: ByteWriter, error: VarveError): void {
  const { code, file, offset } = error
  const message = messageOf(error).slice(0, MAX_MESSAGE_CHARS)
  out.slice(JSON.stringify({ code, message, file, offset, systemCode: systemCode(error) } satisfies ErrorFields))
}

export function readError(input: ByteReader): VarveError {
  const length = input.skipSlice()
  const fields: ErrorFields = JSON.parse(readUtf8(input.slab.bytes, input.position - length, input.position))
  const { code, message, file, offset } = fields
  const cause = fields.systemCode && Object.assign(new Error('In the owner'), { code: fields.systemCode })
  return new VarveError(code, message, { file, offset, cause })
}
