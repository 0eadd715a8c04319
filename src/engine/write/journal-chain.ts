// A journal is not synced when the next one starts: most are flushed and removed without ever reaching the disk.
// A power cut could then keep the start of the new journal and lose the end of the old one. Two marks let recovery
// tell. Both are empty batches, which every LevelDB passes over.
//
//   - As a journal's first record: "I continue, at this sequence, a journal that may not be durable."
//   - As any later record: "The journals before me are durable now."
//
// Two marks in a row tell a watcher that keys have been deleted by dropping tables, of which no batch tells.

import { ioError, type VarveError, whileFailing } from '../../base/errors.js'
import { journalName } from '../../base/file-names.js'
import { nextTurn } from '../../platform/time.js'
import { ByteWriter } from '../bytes/byte-writer.js'
import { KIB } from '../bytes/limits.js'
import type { Slab } from '../bytes/slab.js'
import { JournalWriter } from '../journal/journal-writer.js'
import { BatchBuilder } from '../memtable/batch.js'
import type { OutputFile } from '../storage/files.js'
import type { Folder } from '../storage/folder.js'
import type { WorkTotals } from './work-totals.js'
import type { JournalHarm, WriterState } from './writer-state.js'

const MAX_GATHERED_BATCH_BYTES = 4 * KIB

interface Journal {
  readonly number: number
  readonly file: OutputFile
  readonly writer: JournalWriter
  hasRecords: boolean
  syncedBytes: number
  isNameSynced: boolean
  /** It has the first mark and not yet the second. */
  awaitsConfirmation: boolean
}

/** The journals whose writes are in no table yet, and the group commit that syncs them. */
export class JournalChain {
  /** Oldest first. The last takes the writes. */
  private readonly journals: Journal[] = []
  private readonly mark = new BatchBuilder()
  private nextSequence = 0
  /** The records of writes that joined a waiting group. None is complete before its sync, so they share one write. */
  private readonly gathered = new ByteWriter()
  private isGathering = false
  private waitingGroup: Promise<void> | undefined
  private lastGroup: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly folder: Folder,
    private readonly state: Pick<WriterState, 'canAppendToJournal' | 'syncFailure'>,
    private readonly totals: Pick<WorkTotals, 'journalBytesWritten'>,
    private readonly onFailure: (error: VarveError, harm: JournalHarm) => void,
  ) {}

  /** Whether nothing has been written to the newest journal, or even attempted. */
  get isNewestUnused(): boolean {
    return !this.journals[this.journals.length - 1].hasRecords
  }

  startJournal(number: number): void {
    this.writeGathered()
    const file = this.create(journalName(number))
    const write = (from: Slab, start: number, length: number): void => {
      if (this.isGathering) this.gathered.copy(from, start, length)
      else file.write(from, start, length)
      this.totals.journalBytesWritten += length
    }
    const writer = new JournalWriter(file, { write })
    this.journals.push({
      number,
      file,
      writer,
      hasRecords: false,
      syncedBytes: 0,
      isNameSynced: false,
      awaitsConfirmation: false,
    })
  }

  /** `batch` is sealed with `firstSequence`. If it `joinsGroup`, the caller goes on to call `sync`. A failure stops writes. */
  append(batch: BatchBuilder, firstSequence: number, joinsGroup: boolean): void {
    const journal = this.journals[this.journals.length - 1]
    if (!journal.hasRecords && this.journals.length > 1) {
      this.appendMark(journal, firstSequence)
      journal.awaitsConfirmation = true
    }
    const gathers = joinsGroup && this.waitingGroup !== undefined && batch.data.length <= MAX_GATHERED_BATCH_BYTES
    this.appendTo(journal, batch, gathers)
    this.nextSequence = firstSequence + batch.count
  }

  markTablesDropped(): void {
    // The second mark also says that the earlier journals are durable.
    if (this.journals.length > 1) this.syncBlocking()
    const journal = this.journals[this.journals.length - 1]
    this.appendMark(journal, this.nextSequence)
    this.appendMark(journal, this.nextSequence)
  }

  /** Resolves when all that was appended before the call is durable. Callers of one turn share one sync. */
  sync(): Promise<void> {
    if (this.waitingGroup === undefined) {
      this.waitingGroup = this.syncGroupAfter(this.lastGroup)
      // The group's members are given its error. The next group only waits for it to end.
      this.lastGroup = Promise.allSettled([this.waitingGroup]).then(() => undefined)
    }
    return this.waitingGroup
  }

  syncBlocking(): void {
    try {
      const targets = this.unsynced()
      for (const { journal } of targets) journal.file.syncBlocking()
      this.noteSynced(targets)
    } catch (error) {
      throw this.failSync(error)
    }
  }

  /** Resolves when no sync is waiting or running. */
  async settle(): Promise<void> {
    await this.lastGroup
  }

  /** Closes the journals that are now in tables, and returns their names. */
  dropBefore(logNumber: number): string[] {
    const count = this.journals.filter((journal) => journal.number < logNumber).length
    const files = this.journals.splice(0, count).map((journal) => journal.file)
    for (const file of files) file.close()
    return files.map((file) => file.name)
  }

  private create(name: string): OutputFile {
    try {
      return this.folder.create(name)
    } catch (error) {
      // It may be there all the same, with part of an encryption header.
      whileFailing(() => this.folder.remove(name))
      throw error
    }
  }

  private async syncGroupAfter(previous: Promise<unknown>): Promise<void> {
    await previous
    // The writers that the last group released are about to write again. One turn lets them all join this one.
    await nextTurn()
    this.waitingGroup = undefined
    try {
      const targets = this.unsynced()
      for (const { journal } of targets) if (this.journals.includes(journal)) await journal.file.sync()
      this.noteSynced(targets)
    } catch (error) {
      throw this.failSync(error)
    }
  }

  private unsynced(): { journal: Journal; sizeBytes: number }[] {
    this.writeGathered()
    if (this.state.syncFailure !== undefined) throw this.state.syncFailure
    return this.journals
      .map((journal) => ({ journal, sizeBytes: journal.file.sizeBytes }))
      .filter(({ journal, sizeBytes }) => sizeBytes > journal.syncedBytes)
  }

  private noteSynced(targets: { journal: Journal; sizeBytes: number }[]): void {
    if (this.state.syncFailure !== undefined) throw this.state.syncFailure
    if (targets.some(({ journal }) => !journal.isNameSynced)) this.folder.sync()
    for (const { journal, sizeBytes } of targets) {
      journal.syncedBytes = Math.max(journal.syncedBytes, sizeBytes)
      journal.isNameSynced = true
    }
    const newest = targets.at(-1)?.journal
    if (newest?.awaitsConfirmation && newest === this.journals.at(-1) && this.state.canAppendToJournal) {
      newest.awaitsConfirmation = false
      this.appendMark(newest, this.nextSequence)
    }
  }

  private failSync(cause: unknown): VarveError {
    const error = this.state.syncFailure ?? ioError(cause, 'sync the journal')
    this.onFailure(error, 'unsyncable')
    return error
  }

  private appendMark(journal: Journal, sequence: number): void {
    this.mark.seal(sequence)
    this.appendTo(journal, this.mark, false)
  }

  private appendTo(journal: Journal, { data }: BatchBuilder, gathers: boolean): void {
    if (!gathers) this.writeGathered()
    this.isGathering = gathers
    journal.hasRecords = true
    try {
      journal.writer.append(data.slab, data.length)
    } catch (cause) {
      const error = ioError(cause, 'write', journal.file.name)
      this.onFailure(error, 'torn')
      throw error
    }
  }

  /** If this fails, so has the sync that the gathered writes are waiting for. */
  private writeGathered(): void {
    const { slab, length } = this.gathered
    if (length === 0) return
    this.gathered.length = 0
    try {
      this.journals[this.journals.length - 1].file.write(slab, 0, length)
    } catch (error) {
      throw this.failSync(error)
    }
  }
}
