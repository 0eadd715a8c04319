// Reads another writer's batches from its journals. The one that is being read stays open, so it can be read to its
// end even after it is removed. A later one may be gone before it is reached, which the sequence numbers then show.

import { isMissingFile, needsRepair, VarveError, whileFailing } from '../../base/errors.js'
import { journalName, numberedFiles, SHARING_PREFIX } from '../../base/file-names.js'
import { nowMs } from '../../platform/time.js'
import { MIB } from '../bytes/limits.js'
import { JournalReader } from '../journal/journal-reader.js'
import { BatchReader, measureBatch } from '../memtable/batch.js'
import type { InputFile } from '../storage/files.js'
import type { DatabaseLocation } from '../tree/database-location.js'
import { tryReadLiveManifest } from '../version/manifest-state.js'
import type { ChangeSource, Publish } from './watchers.js'

/** A consumer gets a turn after this much. */
const BYTES_PER_POLL = MIB
/** A folder's time has a coarse grain, so it is listed this often even if that time stands still. */
const MAX_UNLISTED_MS = 500
/** For the same reason, it is listed at this many polls after that time has changed. */
const LISTINGS_PER_STAMP = 8

const SPENT_NAME = /^SHARED-(\d+)\.spent$/

/** The name under which a shared owner keeps a journal that only a watcher still needs. */
export const spentName = (number: number): string => SHARING_PREFIX + journalName(number).replace('log', 'spent')

export function spentNumbers(names: string[]): number[] {
  return names.flatMap((name) => SPENT_NAME.exec(name)?.[1] ?? []).map(Number)
}

function missed(reason: string): VarveError {
  return new VarveError(
    'LIMIT_EXCEEDED',
    `The watch has missed some changes: ${reason}. Watch and read the range again`,
  )
}

const FELL_BEHIND = 'the writer removed a journal before it was read'
const REPLACED = 'the database has been removed or replaced'

interface OpenJournal {
  readonly number: number
  readonly file: InputFile
  /** Of the file that had its name when it was opened. */
  readonly inode: string | undefined
  readBytes: number
  /** A torn tail is not read again until the file grows. */
  seenBytes: number
  endsInMark: boolean
}

export class JournalFeed implements ChangeSource {
  private journal: OpenJournal | undefined = undefined
  private lastSequence = 0
  /** Batches up to here were written before the feed was made. */
  private startSequence = Infinity
  private listed = { stamp: undefined as string | undefined, times: 0, atMs: 0 }
  private isClosed = false
  private readonly batch = new BatchReader()

  constructor(
    private readonly location: DatabaseLocation,
    private readonly publish: Publish,
    /** Told when the journals before this one are no longer needed. */
    private readonly onReach: (journalNumber: number) => void = () => {},
  ) {
    try {
      this.poll(true)
      this.lastSequence = Math.max(this.lastSequence, this.flushedSequence())
      this.startSequence = this.lastSequence
    } catch (error) {
      this.close()
      throw error
    }
  }

  poll(complete: boolean): boolean {
    const sequenceBefore = this.lastSequence
    const limitBytes = complete ? Infinity : BYTES_PER_POLL
    if (complete || this.mayHaveNewFiles()) this.followFolder(limitBytes)
    else this.readOn(limitBytes)
    return this.lastSequence !== sequenceBefore
  }

  close(): void {
    this.isClosed = true
    // Nothing is lost with a file that was only read.
    whileFailing(() => this.journal?.file.close())
    this.journal = undefined
  }

  private mayHaveNewFiles(): boolean {
    const stamp = this.location.disk?.identityOf('')
    const { listed } = this
    const isSame = stamp !== undefined && stamp === listed.stamp
    if (isSame && listed.times >= LISTINGS_PER_STAMP && nowMs() - listed.atMs < MAX_UNLISTED_MS) return false
    this.listed = { stamp, times: isSame ? listed.times + 1 : 1, atMs: nowMs() }
    return true
  }

  private followFolder(limitBytes: number): void {
    const newest = this.journalNumbers().at(-1) ?? -1
    const journal = this.reopenIfEmpty()
    if (journal !== undefined && newest <= journal.number) {
      const isGone = this.inodeOf(journal.number) !== journal.inode
      if (isGone && (this.journalNumbers().at(-1) ?? -1) <= journal.number) throw missed(REPLACED)
      this.readOn(limitBytes)
      return
    }
    // Read first, so that all that it counts is in a journal that is listed below, or was.
    const flushedSequence = this.flushedSequence()
    // A listing may miss a file that is made while it runs and show a later one. A second has all up to the first's.
    const later = this.journalNumbers().filter((number) => number > (journal?.number ?? -1) && number <= newest)
    // All are opened at once, before the writer can remove them. Those that are left unread are found again.
    const opened: OpenJournal[] = []
    try {
      for (const number of later) opened.push(...this.tryOpen(number))
      // Each journal is complete once there is a later one.
      while (this.readOn(limitBytes) && opened.length > 0) this.moveTo(opened.shift() as OpenJournal)
      if (opened.length > 0) this.listed.times = 0
      else if (this.journal?.readBytes === 0) this.checkReaches(flushedSequence, newest)
    } finally {
      for (const { file } of opened) file.close()
    }
  }

  /** An empty journal has no sequence to show a gap before it. */
  private checkReaches(flushedSequence: number, newest: number): void {
    if (this.startSequence === Infinity || this.lastSequence >= flushedSequence) return
    if (this.journalNumbers().at(-1) === newest) throw missed(FELL_BEHIND)
  }

  private flushedSequence(): number {
    for (;;) {
      const manifest = tryReadLiveManifest(this.location.folder)
      if (manifest !== undefined) return manifest.lastSequence
    }
  }

  /** Ascending. */
  private journalNumbers(): number[] {
    const names = this.location.folder.list()
    const live = numberedFiles(names, 'journal').map(({ number }) => number)
    if (this.startSequence === Infinity) return live
    return [...new Set([...live, ...spentNumbers(names)])].sort((a, b) => a - b)
  }

  /** A writer that finds an empty journal makes it again. */
  private reopenIfEmpty(): OpenJournal | undefined {
    const { journal } = this
    if (journal?.readBytes !== 0) return journal
    const [again = journal] = this.tryOpen(journal.number)
    this.journal = again
    if (again !== journal) journal.file.close()
    return again
  }

  private inodeOf(number: number): string | undefined {
    return this.location.identityOf(journalName(number))?.split(' ')[0]
  }

  private tryOpen(number: number): OpenJournal[] {
    const { location } = this
    for (const name of [journalName(number), spentName(number)]) {
      try {
        const inode = this.inodeOf(number)
        return [{ number, file: location.folder.open(name), inode, readBytes: 0, seenBytes: 0, endsInMark: false }]
      } catch (error) {
        if (!isMissingFile(error) && !location.isPendingRemoval(name)) throw error
      }
    }
    return []
  }

  private moveTo(journal: OpenJournal): void {
    const previous = this.journal
    this.journal = journal
    previous?.file.close()
    this.onReach(journal.number)
  }

  /** Says whether it has reached the end, and is still wanted. */
  private readOn(limitBytes: number): boolean {
    const { journal } = this
    if (journal === undefined) return !this.isClosed
    const { file, readBytes: startOffset } = journal
    const sizeBytes = file.size()
    if (sizeBytes === journal.seenBytes) return true
    const records = new JournalReader(file, { startOffset, sizeBytes, measure: measureBatch })
    while (records.next()) {
      const { record, recordOffset } = records
      if (!this.batch.check(record)) {
        throw needsRepair(file.name, `${file.name} has a malformed batch at byte ${recordOffset}`, recordOffset)
      }
      journal.readBytes = records.goodEnd
      if (this.isNews(journal)) this.publish(record.slab, record.start, record.length)
      if (this.isClosed || journal.readBytes - startOffset >= limitBytes) return false
    }
    journal.seenBytes = sizeBytes
    return true
  }

  /** Takes note of the batch that has just been read. */
  private isNews(journal: OpenJournal): boolean {
    const { firstSequence, count } = this.batch
    const endSequence = firstSequence + count - 1
    const isSecondMark = count === 0 && journal.endsInMark
    journal.endsInMark = count === 0
    if (this.startSequence === Infinity) {
      this.lastSequence = Math.max(this.lastSequence, endSequence)
      return false
    }
    if (isSecondMark) throw missed('the writer deleted a range by dropping its tables')
    if (endSequence <= this.startSequence) return false
    if (firstSequence > this.lastSequence + 1) throw missed(FELL_BEHIND)
    if (firstSequence <= this.lastSequence) throw missed('the writer has gone back to an earlier state')
    this.lastSequence = endSequence
    return count > 0
  }
}
