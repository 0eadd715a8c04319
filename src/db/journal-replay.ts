import type { Span } from '../bytes/slab.js'
import { needsRepair } from '../errors.js'
import { JournalReader, type JournalReading } from '../journal/journal-reader.js'
import { ArenaPool } from '../memtable/arena-pool.js'
import { BatchReader } from '../memtable/batch.js'
import { arenaBytesFor, type Memtable } from '../memtable/memtable.js'
import { journalName } from '../storage/file-names.js'
import type { InputFile } from '../storage/folder.js'
import type { ManifestState } from '../version/manifest-state.js'
import type { Tree } from './tree.js'
import type { DroppedTail } from './types.js'

/** Journal batches, gathered into memtables. */
export class ReplayedWrites {
  /** Oldest first. */
  readonly memtables: Memtable[] = []
  records = 0
  firstSequence = Infinity
  lastSequence = 0
  /** Holds the batch that a reader from `readerOf` is on. */
  readonly batch = new BatchReader()

  constructor(
    private readonly tree: Tree,
    private readonly arenas = new ArenaPool(false),
  ) {}

  readerOf(file: InputFile, reading: JournalReading = {}): JournalReader {
    return new JournalReader(file, {
      ...reading,
      belongs: (record) => this.batch.check(record) && this.batch.firstSequence > this.lastSequence,
    })
  }

  /** Adds the batch that has just passed `batch.check`. */
  apply({ slab, start, length }: Span): void {
    const { batch, memtables } = this
    this.firstSequence = Math.min(this.firstSequence, batch.firstSequence)
    this.lastSequence = Math.max(this.lastSequence, batch.firstSequence + batch.count - 1)
    if (batch.count === 0) return
    const neededBytes = arenaBytesFor(length, batch.count)
    const newest = memtables.at(-1)
    const { writeBufferSize } = this.tree.settings.tunables
    if (newest === undefined || newest.usedBytes + neededBytes > writeBufferSize) {
      memtables.push(this.arenas.newMemtable(this.tree.order, writeBufferSize))
    }
    memtables[memtables.length - 1].addBatch(slab, start, length, batch.count)
    this.records++
  }
}

/**
 * Replays journals, oldest first, as far as they are a prefix of the write order. Returns what a crash cut off, and
 * throws on damage that no crash explains. See journal-chain.ts for the marks. Yields after each record.
 */
export function* replayJournals(
  files: InputFile[],
  manifest: ManifestState,
  writes: ReplayedWrites,
): Generator<void, DroppedTail[]> {
  const { batch } = writes
  const dropped: DroppedTail[] = []
  for (const [index, file] of files.entries()) {
    const records = writes.readerOf(file)
    for (let isFirst = true; records.next(); isFirst = false) {
      if (!batch.check(records.record)) {
        throw needsRepair(
          file.name,
          `${file.name} has a malformed batch at byte ${records.recordOffset}`,
          records.recordOffset,
        )
      }
      if (isFirst && batch.firstSequence > (writes.lastSequence || manifest.lastSequence) + 1) {
        // goleveldb skips sequences, so a gap alone proves nothing.
        const isMarked = batch.count === 0 && file.name !== journalName(manifest.logNumber)
        const torn = dropped.at(-1)
        if (isMarked || torn !== undefined) {
          const later = files.slice(index)
          if (isMarked && index > 0 && !later.some(confirmsEarlierJournals))
            return [...dropped, ...later.flatMap(wholeOf)]
          const name = torn?.file ?? files[index - 1]?.name ?? journalName(manifest.logNumber)
          throw needsRepair(name, `${name} has lost writes that those in ${file.name} follow`, torn?.offset)
        }
      }
      writes.apply(records.record)
      yield
    }
    const { tornTail } = records
    if (tornTail !== undefined) dropped.push({ file: file.name, offset: tornTail.offset, bytes: tornTail.lengthBytes })
  }
  return dropped
}

function wholeOf(file: InputFile): DroppedTail[] {
  const bytes = file.size()
  return bytes === 0 ? [] : [{ file: file.name, offset: 0, bytes }]
}

function confirmsEarlierJournals(file: InputFile): boolean {
  const batch = new BatchReader()
  // The whole file is being given up, so damage in it changes nothing.
  const records = new JournalReader(file, { onGap() {} })
  while (records.next()) if (records.recordOffset > 0 && batch.check(records.record) && batch.count === 0) return true
  return false
}
