// batch  := varint(sequence), change*, END
// change := PUT slice(key) slice(value) | DELETE slice(key)
//
// Changes wait as bytes. A small Buffer would keep alive the whole chunk that it was cut from.

import type { ReadManner } from '../arguments/checks.js'
import type { Change, ChangeBatch } from '../arguments/types.js'
import { ByteReader } from '../bytes/byte-reader.js'
import { ByteWriter } from '../bytes/byte-writer.js'
import { DELETE, Entry } from '../bytes/entry.js'
import { MIB } from '../bytes/limits.js'
import type { KeyRange } from '../iterator/key-range.js'
import { type BatchReader, readOperation, writeOperation } from '../memtable/batch.js'
import { keyResult, type Result, valueResult } from '../read/results.js'

const END = 2
const SEGMENT_BYTES = MIB
/** Makes a bound in bytes one on the number of changes too. */
const BYTES_COUNTED_PER_CHANGE = 64

const countedBytes = ({ keyLength, valueLength }: Entry): number => keyLength + valueLength + BYTES_COUNTED_PER_CHANGE

/** The changes within one range that their consumer has not taken yet. */
export class ChangeQueue {
  waitingBytes = 0
  /** Oldest first. Each holds whole batches. */
  private readonly segments: ByteWriter[] = []
  private readBytes = 0
  private readonly input = new ByteReader()
  private readonly taken = new Entry()

  constructor(
    private readonly range: KeyRange,
    private readonly manner: ReadManner,
  ) {}

  /** Says whether the batch touches the range. After an error the queue must be cleared. */
  add(batch: BatchReader): boolean {
    const { range } = this
    const { entry } = batch
    let out: ByteWriter | undefined
    while (batch.next()) {
      if (!range.touches(entry, entry) || !range.matchesPrefix(entry)) continue
      out ??= this.startBatch(batch.firstSequence + batch.count - 1)
      writeOperation(out, entry)
      this.waitingBytes += countedBytes(entry)
    }
    out?.byte(END)
    return out !== undefined
  }

  take(): ChangeBatch<Result> | undefined {
    const segment = this.segments[0]
    if (segment === undefined) return undefined
    const input = this.input.reset(segment.slab, this.readBytes, segment.length - this.readBytes)
    const sequence = input.varint()
    const changes: Change<Result>[] = []
    for (let kind = input.byte(); kind !== END; kind = input.byte()) changes.push(this.readChange(kind))
    this.readBytes = input.atEnd ? 0 : input.position
    if (input.atEnd) this.segments.shift()?.release()
    return { sequence, changes }
  }

  clear(): void {
    for (const segment of this.segments.splice(0)) segment.release()
    this.readBytes = 0
    this.waitingBytes = 0
  }

  private startBatch(sequence: number): ByteWriter {
    const { segments } = this
    if ((segments.at(-1)?.length ?? Infinity) >= SEGMENT_BYTES) segments.push(new ByteWriter())
    const out = segments[segments.length - 1]
    out.varint(sequence)
    return out
  }

  private readChange(kind: number): Change<Result> {
    const { input, taken, manner } = this
    taken.key = input.slab
    taken.value = input.slab
    readOperation(input, kind, taken)
    this.waitingBytes -= countedBytes(taken)
    const key = keyResult(taken, manner.isKeyText)
    return kind === DELETE
      ? { type: 'delete', key }
      : { type: 'put', key, value: valueResult(taken, manner.isValueText) }
  }
}
