import { encodeText, readLatin1 } from '../../platform/text.js'
import { type Entry, KeyHolder, NEWEST_SEQUENCE, OLDEST_SEQUENCE } from '../bytes/entry.js'
import type { KeyOrder } from '../bytes/key-order.js'
import { MIB } from '../bytes/limits.js'
import { KeyRange } from '../iterator/key-range.js'
import { MergeIterator } from '../iterator/merge-iterator.js'
import { Run } from '../iterator/run.js'
import { type BatchBuilder, BatchReader } from '../memtable/batch.js'
import type { Tree } from '../tree/tree.js'

/** Past this, what was read is remembered only as the one range that covers it all. */
const MAX_MEMORY_BYTES = 8 * MIB
const KEY_OVERHEAD_BYTES = 64
const RANGE_OVERHEAD_BYTES = 2048

const probe = new KeyHolder()
const operations = new BatchReader()

/** The bound just before or just after every version of a key, in memory of its own. */
export function boundAt(key: Entry, side: 'before' | 'after'): Entry {
  const bound = key.cloneKey()
  bound.sequence = side === 'before' ? NEWEST_SEQUENCE : OLDEST_SEQUENCE
  return bound
}

/**
 * The keys and ranges that a transaction has read. Nothing is recorded about other writers: every write carries its
 * sequence, so the database itself can say whether any of this has changed.
 */
export class ReadSet {
  /** As latin1, which holds any bytes. */
  private readonly keys = new Set<string>()
  /** Only this class changes them. */
  ranges: KeyRange[] = []
  private memoryBytes = 0
  private cover: KeyRange | undefined

  constructor(private readonly order: KeyOrder) {}

  addKey(key: Entry): void {
    if (this.cover !== undefined) {
      widenToKey(this.cover, key)
      return
    }
    const sizeBefore = this.keys.size
    this.keys.add(textOf(key))
    if (this.keys.size > sizeBefore) this.grow(key.keyLength + KEY_OVERHEAD_BYTES)
  }

  /** Keeps the bounds that it is given. An undefined one is no bound. */
  addRange(lower: Entry | undefined, upper: Entry | undefined): void {
    const range = new KeyRange(this.order)
    range.lower = lower
    range.upper = upper
    if (this.cover !== undefined) {
      widenToRange(this.cover, range)
      return
    }
    this.ranges.push(range)
    this.grow((lower?.keyLength ?? 0) + (upper?.keyLength ?? 0) + RANGE_OVERHEAD_BYTES)
  }

  /** For when a read could not be recorded. */
  coverEverything(): void {
    this.replaceWith(new KeyRange(this.order))
  }

  /** Each is borrowed until the next. */
  *keysRead(): Generator<Entry> {
    for (const text of this.keys) yield entryOf(text)
  }

  /** Whether `batch` writes to any of it. */
  wouldConflictWith(batch: BatchBuilder): boolean {
    batch.seal(1)
    operations.reset(batch.data.slab, 0, batch.data.length)
    while (operations.next()) if (this.has(operations.entry)) return true
    return false
  }

  private has(key: Entry): boolean {
    return this.keys.has(textOf(key)) || this.ranges.some((range) => range.touches(key, key))
  }

  /** A pin at `sequence` must have been held throughout, so that no compaction has dropped a newer deletion. */
  hasChangedSince(sequence: number, tree: Tree): boolean {
    if (tree.lastSequence === sequence) return false
    const { state } = tree
    for (const text of this.keys) {
      const key = entryOf(text)
      key.sequence = tree.lastSequence
      if ((tree.find(key, state, true)?.sequence ?? 0) > sequence) return true
    }
    if (this.ranges.length === 0) return false
    // A table with no counts is from before the database was opened, and so is older than any transaction.
    const newerRuns = state.version.runs
      .map((run) => run.tables.filter((table) => (table.counts?.largestSequence ?? 0) > sequence))
      .filter((tables) => tables.length > 0)
      .map((tables) => new Run(this.order, tables))
    return this.ranges.some((range) => {
      const entries = new MergeIterator(this.order, tree.iterators(state.memtables, newerRuns, range, false))
      try {
        let more = range.lower === undefined ? entries.first() : entries.seek(range.lower)
        for (; more && !range.isAbove(entries.entry); more = entries.next()) {
          if (entries.entry.sequence > sequence) return true
        }
        return false
      } finally {
        entries.close()
      }
    })
  }

  private grow(bytes: number): void {
    this.memoryBytes += bytes
    if (this.memoryBytes <= MAX_MEMORY_BYTES) return
    // If this fails midway, the last range has only grown, and nothing is forgotten.
    let cover = this.ranges.at(-1)
    for (const text of this.keys) {
      const key = entryOf(text)
      cover ??= new KeyRange(this.order).from(key.userKey(), true).to(key.userKey(), true)
      widenToKey(cover, key)
    }
    if (cover === undefined) return
    for (const range of this.ranges) widenToRange(cover, range)
    this.replaceWith(cover)
  }

  private replaceWith(cover: KeyRange): void {
    this.keys.clear()
    this.ranges = [cover]
    this.cover = cover
  }
}

function textOf({ key, keyStart, keyLength }: Entry): string {
  return readLatin1(key.bytes, keyStart, keyStart + keyLength)
}

function entryOf(text: string): Entry {
  const key = probe.set(encodeText(text, 'latin1'))
  key.sequence = 0
  return key
}

function widenToKey(cover: KeyRange, key: Entry): void {
  if (cover.isBelow(key)) cover.lower = boundAt(key, 'before')
  if (cover.isAbove(key)) cover.upper = boundAt(key, 'after')
}

function widenToRange(cover: KeyRange, { lower, upper }: KeyRange): void {
  if (lower === undefined || cover.isBelow(lower)) cover.lower = lower
  if (upper === undefined || cover.isAbove(upper)) cover.upper = upper
}
