import type { Database } from '../index.js'
import { textOf } from '../platform/text.js'
import { type CatalogEntry, dataVersionOf, type StoredIndex } from './catalog.js'
import { lostRecord, UniqueViolationError } from './errors.js'
import { ID_FIELD } from './fields.js'
import { type Format, type Prepared, toRecord } from './format.js'
import { fieldsOf } from './indexes/definition.js'
import { describeFields, entriesOf, faultOf, type IndexEntry } from './indexes/entries.js'
import {
  bytesOf,
  decodeRecord,
  encodeRecord,
  type Keys,
  latin1Of,
  pointerTo,
  type StoredRecord,
  stampOfPointer,
} from './layout.js'
import { keyScratch } from './scratch.js'
import type { Staging } from './staging.js'
import { nextStamp, nowMs } from './stamps.js'
import type { CollectionRecord } from './types.js'

/** What a change can set beside the data. What it leaves out stays as it is. Only an insert takes the two times. */
export type Header = Partial<Pick<StoredRecord, 'id' | 'isDeleted' | 'expiresMs' | 'createdMs' | 'updatedMs'>>

export interface Revision<T> {
  before: StoredRecord
  item: Prepared<T>
}

/**
 * Stages changes to one collection's records, each with what it means for the ids, the expiries and every stored index.
 * An expired record keeps its entries until it is removed, which happens here as soon as it is in another's way.
 */
export class Changes<T> {
  readonly nowMs = nowMs()
  /** Of the expiries that have been set. */
  earliestExpiryMs = Infinity
  private hasRemoved = false
  private evictedStamps: Set<string> | undefined = undefined

  constructor(
    private readonly db: Database,
    readonly stage: Staging,
    readonly entry: CatalogEntry,
    readonly keys: Keys,
    readonly format: Format<T>,
  ) {}

  insert({ payload, data }: Prepared<T>, header: Header, stamp = nextStamp(this.db, this.keys)): CollectionRecord<T> {
    const { createdMs = this.nowMs, updatedMs = this.nowMs, isDeleted = false, expiresMs = Infinity } = header
    const id = header.id ?? textOf(keyScratch.bytesOf(stamp), 'hex')
    const record = { stamp, id, createdMs, updatedMs, isDeleted, expiresMs, dataVersion: this.format.version, payload }
    this.claimId(record)
    this.addEntries(record, this.entriesOf(record, data))
    this.store(record)
    return toRecord(record, data)
  }

  /** All give up their old values first, so that they can trade unique ones among themselves. */
  revise(revisions: Revision<T>[], header: Header): CollectionRecord<T>[] {
    const revised = revisions.map(({ before, item: { payload, data } }) => {
      const after = {
        ...before,
        id: header.id ?? before.id,
        isDeleted: header.isDeleted ?? before.isDeleted,
        expiresMs: header.expiresMs ?? before.expiresMs,
        updatedMs: Math.max(this.nowMs, before.updatedMs),
        dataVersion: this.format.version,
        payload,
      }
      return { after, data, added: this.replace(before, after, data) }
    })
    for (const { after, added } of revised) if (!this.evictedStamps?.has(after.stamp)) this.addEntries(after, added)
    return revised.map(({ after, data }) => toRecord(after, data))
  }

  /** Stores a record of an older version in the handle's. If an index refuses it, it stays as it was. */
  convert(before: StoredRecord, { payload, data }: Prepared<T>): void {
    const after = { ...before, payload, dataVersion: this.format.version }
    const entries = this.entriesOf(after, data)
    this.claimEntries(after, entries)
    this.stage.put(this.keys.records + after.stamp, encodeRecord(after))
    this.putEntries(after, entries)
  }

  /** Gives the record, unless it was lost. */
  remove(id: string, stamp: string): StoredRecord | undefined {
    const { keys, stage } = this
    const record = this.recordAt(stamp)
    stage.delete(keys.id(id))
    stage.delete(keys.records + stamp)
    if (!this.hasRemoved) stage.put(keys.highestDeleted, nextStamp(this.db, keys))
    this.hasRemoved = true
    if (record === undefined) {
      this.purgeFromIndexes(stamp)
      return undefined
    }
    if (record.expiresMs < Infinity) stage.delete(keys.expiry(record))
    for (const entry of this.storedEntriesOf(record)) this.removeEntry(entry, stamp)
    return record
  }

  /** Removes a record if it has expired, and says whether it had. */
  evict({ id, stamp, expiresMs }: StoredRecord): boolean {
    if (expiresMs > this.nowMs) return false
    this.evictedStamps ??= new Set()
    if (!this.evictedStamps.has(stamp)) this.remove(id, stamp)
    this.evictedStamps.add(stamp)
    return true
  }

  addToIndex(index: StoredIndex, record: StoredRecord): void {
    if (this.evict(record) || !this.isIndexed(record)) return
    this.addEntries(record, entriesOf(this.keys, [index], record, this.format.decode(record)))
  }

  /** Undefined too if it has expired. */
  recordNamed(id: string): StoredRecord | undefined {
    const stamp = this.stage.getStamp(this.keys.id(id))
    const record = stamp === undefined ? undefined : this.recordAt(stamp)
    if (stamp !== undefined && record === undefined) throw lostRecord()
    return record && record.expiresMs > this.nowMs ? record : undefined
  }

  recordAt(stamp: string): StoredRecord | undefined {
    const bytes = this.stage.get(this.keys.records + stamp)
    return bytes && decodeRecord(stamp, bytes)
  }

  private store(record: StoredRecord): void {
    this.stage.put(this.keys.records + record.stamp, encodeRecord(record))
    if (record.expiresMs === Infinity) return
    this.stage.putUnread(this.keys.expiry(record), '')
    this.earliestExpiryMs = Math.min(this.earliestExpiryMs, record.expiresMs)
  }

  /** Does all but add the new index entries, which it gives. */
  private replace(before: StoredRecord, after: StoredRecord, data: T): IndexEntry[] {
    const { keys, stage } = this
    if (after.id !== before.id) {
      this.claimId(after)
      stage.delete(keys.id(before.id))
    } else if (before.isDeleted && !after.isDeleted) {
      // A watch knows a record that has come back from one that has changed by the write of its id.
      stage.put(keys.id(after.id), after.stamp)
    }
    if (before.expiresMs < Infinity) stage.delete(keys.expiry(before))
    this.store(after)
    const added = new Map(this.entriesOf(after, data).map((entry) => [entry.key, entry]))
    const keptKeys = new Set<string>()
    for (const entry of this.storedEntriesOf(before)) {
      if (added.has(entry.key) && before.expiresMs === after.expiresMs) keptKeys.add(entry.key)
      else this.removeEntry(entry, before.stamp)
    }
    return [...added.values()].filter(({ key }) => !keptKeys.has(key))
  }

  private isIndexed({ isDeleted, dataVersion }: StoredRecord): boolean {
    return this.entry.indexes.length > 0 && !isDeleted && dataVersion === dataVersionOf(this.entry)
  }

  private entriesOf(record: StoredRecord, data: T): IndexEntry[] {
    return this.isIndexed(record) ? entriesOf(this.keys, this.entry.indexes, record, data) : []
  }

  /** If the record cannot be decoded, its entries are removed here instead. */
  private storedEntriesOf(record: StoredRecord): IndexEntry[] {
    if (!this.isIndexed(record)) return []
    const decoded = this.format.tryDecode(record)
    if (decoded !== undefined) return this.entriesOf(record, decoded.data)
    this.purgeFromIndexes(record.stamp)
    return []
  }

  private addEntries(record: StoredRecord, entries: IndexEntry[]): void {
    this.claimEntries(record, entries)
    this.putEntries(record, entries)
  }

  private claimEntries(record: StoredRecord, entries: IndexEntry[]): void {
    for (const entry of entries) {
      if (entry.fault !== undefined) throw faultOf(entry, record.id)
      if (entry.isExclusive) this.claimValue(entry, record)
    }
  }

  private putEntries(record: StoredRecord, entries: IndexEntry[]): void {
    const pointer = pointerTo(record)
    for (const { key, isExclusive } of entries) {
      if (isExclusive) this.stage.put(key, pointer)
      else this.stage.putUnread(key, pointer)
    }
  }

  private removeEntry({ key, isExclusive, fault }: IndexEntry, stamp: string): void {
    // A build may not have reached this record. Its value may then be too long for a key, or another record's.
    if (fault !== 'too long' && (!isExclusive || this.stage.getStamp(key) === stamp)) this.stage.delete(key)
  }

  /** Without the record's values, its entries can be found only by walking each index. */
  private purgeFromIndexes(stamp: string): void {
    for (const { number } of this.entry.indexes) {
      for (const [key, value] of this.stage.tx.entries({
        prefix: bytesOf(this.keys.index(number)),
        fillCache: false,
      })) {
        if (stampOfPointer(value) === stamp) this.stage.delete(latin1Of(key))
      }
    }
  }

  private claimValue({ index, key, values }: IndexEntry, { id, stamp }: StoredRecord): void {
    const heldBy = this.stage.getStamp(key)
    if (heldBy === undefined || heldBy === stamp) return
    const holder = this.recordAt(heldBy)
    if (holder === undefined) throw lostRecord()
    if (this.evict(holder)) return
    const message = `${index.multi ? 'Each ' : ''}${describeFields(index)} must be unique, and "${holder.id}" has the same one as "${id}"`
    const value = index.fields === undefined ? values[0] : values
    throw new UniqueViolationError(message, { fields: fieldsOf(index), value, id: holder.id })
  }

  private claimId({ id, stamp }: StoredRecord): void {
    const key = this.keys.id(id)
    const heldBy = this.stage.getStamp(key)
    if (heldBy !== undefined) {
      const holder = this.recordAt(heldBy)
      if (holder === undefined || !this.evict(holder)) {
        throw new UniqueViolationError(`There is already a record "${id}"`, { fields: [ID_FIELD], value: id, id })
      }
    }
    this.stage.put(key, stamp)
  }
}
