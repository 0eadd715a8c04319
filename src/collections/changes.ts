import { type Database, type Reader, VarveError } from '../index.js'
import { textOf } from '../platform/text.js'
import type { CatalogEntry, StoredIndex } from './catalog.js'
import { type Format, type Prepared, toRecord } from './format.js'
import { bytesOf, decodeRecord, encodeRecord, Keys, latin1Of, type StoredRecord } from './layout.js'
import { NULL_KEY, sortKeyOf, UNORDERED_KEY } from './sort-key.js'
import type { Staging } from './staging.js'
import { nextStamp, nowMs } from './stamps.js'
import type { CollectionRecord } from './types.js'
import { dataFieldOf } from './values.js'

/** Half of the engine's limit on a key. */
export const MAX_SORT_KEY_BYTES = 512 * 1024

export const lostRecord = (): VarveError =>
  new VarveError('CORRUPTION', 'An id or an index of the collection refers to a record that is missing')

export function readRecord(reader: Reader, keys: Keys, id: string): StoredRecord | undefined {
  const stampBytes = reader.getSync(bytesOf(keys.id(id)))
  if (stampBytes === undefined) return undefined
  const stamp = latin1Of(stampBytes)
  const bytes = reader.getSync(bytesOf(keys.records + stamp))
  if (bytes === undefined) throw lostRecord()
  return decodeRecord(stamp, bytes)
}

/** Stages changes to one collection's records, each with what it means for the ids and for every stored index. */
export class Changes<T> {
  readonly keys: Keys

  constructor(
    private readonly db: Database,
    readonly stage: Staging,
    readonly entry: CatalogEntry,
    readonly format: Format<T>,
  ) {
    this.keys = new Keys(entry.id)
  }

  insert({ payload, data }: Prepared<T>, givenId: string | undefined): CollectionRecord<T> {
    const stamp = nextStamp(this.db, this.keys)
    const id = givenId ?? textOf(bytesOf(stamp), 'hex')
    const createdMs = nowMs()
    const record = { stamp, id, createdMs, updatedMs: createdMs, isDeleted: false, payload }
    this.claimId(record)
    this.stage.put(this.keys.records + stamp, encodeRecord(record))
    for (const index of this.entry.indexes) this.addToIndex(index, record, data)
    return toRecord(record, data)
  }

  revise(
    before: StoredRecord,
    change: Partial<Pick<StoredRecord, 'id' | 'isDeleted'> & Prepared<T>>,
  ): CollectionRecord<T> {
    const after = { ...before, ...change, updatedMs: Math.max(nowMs(), before.updatedMs) }
    const data = 'data' in change ? (change.data as T) : this.format.decode(before)
    if (after.id !== before.id) {
      this.claimId(after)
      this.stage.delete(this.keys.id(before.id))
    }
    this.stage.put(this.keys.records + after.stamp, encodeRecord(after))
    this.reindex(before, after.isDeleted ? undefined : { record: after, data })
    return toRecord(after, data)
  }

  /** Gives the record, unless it was lost. */
  remove(id: string, stamp: string): StoredRecord | undefined {
    const { keys, stage } = this
    const bytes = stage.get(keys.records + stamp)
    const record = bytes && decodeRecord(stamp, bytes)
    stage.delete(keys.id(id))
    stage.delete(keys.records + stamp)
    stage.put(keys.highestDeleted, nextStamp(this.db, keys))
    if (record === undefined) this.purgeFromIndexes(stamp)
    else this.reindex(record, undefined)
    return record
  }

  addToIndex(index: StoredIndex, { id, stamp }: StoredRecord, data: T): void {
    const sortKey = sortKeyOf(dataFieldOf(data, index.field))
    if (sortKey.length > MAX_SORT_KEY_BYTES) {
      const limit = `${MAX_SORT_KEY_BYTES / 1024} KiB`
      throw new VarveError('LIMIT_EXCEEDED', `The ${index.field} of "${id}" is over an index's limit of ${limit}`)
    }
    if (index.unique && sortKey === UNORDERED_KEY) {
      throw new VarveError('VALIDATION', `The ${index.field} of "${id}" is not a value that a unique index can compare`)
    }
    const key = this.indexKey(index, sortKey, stamp)
    const holder = index.unique ? this.stage.getStamp(key) : undefined
    if (holder !== undefined && holder !== stamp) {
      throw new VarveError(
        'ALREADY_EXISTS',
        `${index.field} must be unique, and "${this.idAt(holder)}" has the same one as "${id}"`,
      )
    }
    this.stage.put(key, stamp)
  }

  private reindex(before: StoredRecord, after: { record: StoredRecord; data: T } | undefined): void {
    if (this.entry.indexes.length === 0) return
    const old = this.format.tryDecode(before)
    if (old === undefined) this.purgeFromIndexes(before.stamp)
    for (const index of this.entry.indexes) {
      const oldSortKey = before.isDeleted || !old ? undefined : sortKeyOf(dataFieldOf(old.data, index.field))
      if (after !== undefined && oldSortKey === sortKeyOf(dataFieldOf(after.data, index.field))) continue
      if (oldSortKey !== undefined) this.removeFromIndex(index, oldSortKey, before.stamp)
      if (after !== undefined) this.addToIndex(index, after.record, after.data)
    }
  }

  /** Without the record's values, its entries can be found only by walking each index. */
  private purgeFromIndexes(stamp: string): void {
    for (const { number } of this.entry.indexes) {
      for (const [key, value] of this.stage.tx.entries({
        prefix: bytesOf(this.keys.index(number)),
        fillCache: false,
      })) {
        if (latin1Of(value) === stamp) this.stage.delete(latin1Of(key))
      }
    }
  }

  private removeFromIndex(index: StoredIndex, sortKey: string, stamp: string): void {
    // A build may not have reached this record. Its value may then be too long for a key, or another record's.
    if (sortKey.length > MAX_SORT_KEY_BYTES) return
    const key = this.indexKey(index, sortKey, stamp)
    if (index.ready || this.stage.getStamp(key) === stamp) this.stage.delete(key)
  }

  private indexKey(index: StoredIndex, sortKey: string, stamp: string): string {
    return this.keys.index(index.number) + sortKey + (index.unique && sortKey !== NULL_KEY ? '' : stamp)
  }

  private claimId({ id, stamp }: StoredRecord): void {
    const key = this.keys.id(id)
    if (this.stage.get(key) !== undefined) throw new VarveError('ALREADY_EXISTS', `There is already a record "${id}"`)
    this.stage.put(key, stamp)
  }

  private idAt(stamp: string): string {
    const bytes = this.stage.get(this.keys.records + stamp)
    if (bytes === undefined) throw lostRecord()
    return decodeRecord(stamp, bytes).id
  }
}
