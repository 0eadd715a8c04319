import { isMissingFile, needsRepair, VarveError, writtenByRocksDb } from '../../base/errors.js'
import type { NumberedFile } from '../../base/file-names.js'
import { CURRENT } from '../../base/file-names.js'
import type { KeyOrder } from '../bytes/key-order.js'
import type { Span } from '../bytes/slab.js'
import { type Gap, JournalReader } from '../journal/journal-reader.js'
import { SEQUENCE_LIMIT } from '../memtable/batch.js'
import type { InputFile } from '../storage/files.js'
import type { Folder } from '../storage/folder.js'
import { readCurrent } from './current.js'
import { decodeEdit, hasRocksDbField, measureEdit, type PlacedTable, type VersionEdit } from './edit.js'

/** What the edits of one MANIFEST add up to. */
export class ManifestState {
  comparator: string | undefined
  logNumber = 0
  previousLogNumber = 0
  /** Zero until an edit gives it, which the first complete one does. */
  nextFileNumber = 0
  lastSequence = 0
  readonly tables = new Map<number, PlacedTable>()
  /** The numbers of tables that an edit removed for good. */
  readonly removed = new Set<number>()
  tornTail: Gap | undefined
  /** Where the last good edit ends. */
  readBytes = 0

  constructor(readonly name: string) {}

  /** Applies the edits that have not been read yet. Damage is an error, unless `onGap` takes it. */
  readEdits(file: InputFile, onGap?: (gap: Gap) => void): this {
    const { name } = this
    const belongs = (record: Span): boolean => decodeEdit(record) !== undefined
    const records = new JournalReader(file, { startOffset: this.readBytes, measure: measureEdit, belongs, onGap })
    while (records.next()) {
      const edit = decodeEdit(records.record)
      const offset = records.recordOffset
      if (edit !== undefined) this.apply(edit)
      else if (hasRocksDbField(records.record)) throw writtenByRocksDb(name)
      else if (onGap !== undefined) onGap({ offset, lengthBytes: records.record.length })
      else throw needsRepair(name, `${name} has a malformed edit at byte ${offset}`, offset)
      this.readBytes = records.goodEnd
    }
    this.tornTail = records.tornTail
    return this
  }

  /** As `readEdits`, from the file of this name in `folder`. */
  catchUp(folder: Folder, onGap?: (gap: Gap) => void): this {
    const { name } = this
    try {
      return folder.reading(name, (file) => this.readEdits(file, onGap))
    } catch (error) {
      throw isMissingFile(error) ? needsRepair(name, `CURRENT names ${name}, which is missing`) : error
    }
  }

  /** Whether a journal may hold writes that are in no table. */
  needsJournal(number: number): boolean {
    return number >= this.logNumber || (number === this.previousLogNumber && number !== 0)
  }

  /** Whether the database cannot do without `file`. */
  needs({ kind, name, number }: NumberedFile): boolean {
    if (kind === 'journal') return this.needsJournal(number)
    return kind === 'table' ? this.tables.has(number) : name === this.name
  }

  checkCompatible(order: KeyOrder): void {
    if (this.comparator !== undefined) checkComparator(this.comparator, order, this.name)
    if (Math.max(this.lastSequence, this.nextFileNumber * 8) >= SEQUENCE_LIMIT) {
      throw new VarveError('UNSUPPORTED', `${this.name} has sequence or file numbers too large to count on from`, {
        file: this.name,
      })
    }
  }

  private apply(edit: VersionEdit): void {
    this.comparator = edit.comparator ?? this.comparator
    this.logNumber = edit.logNumber ?? this.logNumber
    this.previousLogNumber = edit.previousLogNumber ?? this.previousLogNumber
    this.nextFileNumber = edit.nextFileNumber ?? this.nextFileNumber
    this.lastSequence = edit.lastSequence ?? this.lastSequence
    for (const { number } of edit.removed) {
      this.tables.delete(number)
      this.removed.add(number)
    }
    for (const placed of edit.added) {
      this.tables.set(placed.table.number, placed)
      this.removed.delete(placed.table.number)
    }
  }
}

/** The MANIFEST that CURRENT names. Undefined if a writer in another process moved on to a new one meanwhile. */
export function tryReadLiveManifest(folder: Folder): ManifestState | undefined {
  const name = readCurrent(folder)
  if (name === undefined) throw needsRepair(CURRENT, 'CURRENT is missing or names no MANIFEST')
  try {
    return new ManifestState(name).catchUp(folder)
  } catch (error) {
    if (readCurrent(folder) === name) throw error
    return undefined
  }
}

export function checkComparator(storedName: string, order: KeyOrder, file?: string): void {
  if (storedName === order.name) return
  const message = `The database is ordered by the comparator '${storedName}', not by '${order.name}'`
  throw new VarveError('COMPARATOR_MISMATCH', message, { file })
}
