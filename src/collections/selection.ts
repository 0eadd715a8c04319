import type { Cursor, Reader, Scan } from '../index.js'
import { invalid } from './arguments.js'
import type { CatalogEntry } from './catalog.js'
import { lostRecord } from './changes.js'
import type { FieldFilter } from './field-filter.js'
import { type Format, toRecord } from './format.js'
import { bytesOf, decodeRecord, isDeletedRecord, Keys, latin1Of } from './layout.js'
import { chooseIndex, type IndexWalk, type Query } from './query.js'
import { sortKeyOf } from './sort-key.js'
import type { CollectionRecord } from './types.js'
import { dataFieldOf, isThenable } from './values.js'

/** A wider range of an index is not put in order of creation in memory. The records, which are in it, are scanned. */
const MAX_GATHERED_STAMPS = 50_000
const SORT_SLACK_ROWS = 4096

/** A record that is loaded and decoded only if someone looks at it. */
export interface Row<T> {
  stamp: string
  bytes?: Buffer
  record?: CollectionRecord<T>
}

/** Undefined stands for work that gave no row, so that the consumer can let the event loop have a turn. */
export type Rows<T> = Generator<Row<T> | undefined, void>

interface Sortable {
  sortKeys: string[]
  stamp: string
}

/** One run of a query. It opens both of its views at once, so it sees one state, even of a transaction that goes on. */
export class Selection<T> {
  /** Matches that `rows` left out, because they come after the wanted ones. */
  droppedCount = 0
  private readonly recordPrefix: string
  private readonly records: Cursor
  private readonly walk: (IndexWalk & { stamps: Scan<Buffer> }) | undefined

  constructor(
    reader: Reader,
    entry: CatalogEntry,
    private readonly format: Format<T>,
    private readonly query: Query<T>,
  ) {
    const keys = new Keys(entry.id)
    this.recordPrefix = keys.records
    this.records = reader.cursor({ prefix: bytesOf(keys.records) })
    const walk = chooseIndex(entry, query)
    if (walk === undefined) return
    const prefix = keys.index(walk.index.number)
    const range = { gte: bytesOf(prefix + walk.filter.lower), lt: bytesOf(prefix + walk.filter.upper) }
    this.walk = { ...walk, stamps: reader.values({ ...range, reverse: query.isNewestFirst }) }
  }

  /** The matches, in order. Any beyond the first `wantedCount` may be left out. */
  rows(wantedCount: number): Rows<T> {
    const { walk } = this
    const isSorted = this.query.sortFields.length > 0
    if (walk === undefined) return isSorted ? this.sort(this.scan(), wantedCount) : this.scan()
    if (walk.isInOrder) return this.follow(walk.stamps, walk.filter)
    if (isSorted) return this.sort(this.follow(walk.stamps, walk.filter), wantedCount)
    return this.followByAge(walk.stamps, walk.filter)
  }

  recordOf(row: Row<T>): CollectionRecord<T> {
    if (row.record !== undefined) return row.record
    const stored = decodeRecord(row.stamp, row.bytes ?? this.load(row.stamp))
    row.record = toRecord(stored, this.format.decode(stored))
    return row.record
  }

  close(): void {
    this.records.close()
    this.walk?.stamps.close()
  }

  private load(stamp: string): Buffer {
    const key = bytesOf(this.recordPrefix + stamp)
    if (!this.records.seek(key) || !this.records.key().equals(key)) throw lostRecord()
    return this.records.value()
  }

  private *scan(): Rows<T> {
    const { records } = this
    const { isNewestFirst, includesDeleted, filters } = this.query
    for (
      let more = isNewestFirst ? records.last() : records.first();
      more;
      more = isNewestFirst ? records.prev() : records.next()
    ) {
      const row = {
        stamp: latin1Of(records.key(), this.recordPrefix.length),
        bytes: records.value(),
        record: undefined,
      }
      yield (includesDeleted || !isDeletedRecord(row.bytes)) && this.accepts(row, filters) ? row : undefined
    }
  }

  private *follow(stamps: Iterable<Buffer | string>, served: FieldFilter): Rows<T> {
    const filters = this.query.filters.filter((filter) => filter !== served || !filter.isOnlyRange)
    for (const stamp of stamps) {
      const row = { stamp: stamp.toString('latin1'), bytes: undefined, record: undefined }
      yield this.accepts(row, filters) ? row : undefined
    }
  }

  private *followByAge(stamps: Scan<Buffer>, served: FieldFilter): Rows<T> {
    const gathered: string[] = []
    for (const stamp of stamps) {
      if (gathered.push(latin1Of(stamp)) > MAX_GATHERED_STAMPS) return yield* this.scan()
      yield undefined
    }
    gathered.sort()
    yield* this.follow(this.query.isNewestFirst ? gathered.reverse() : gathered, served)
  }

  /** Holds sort keys and not records, and not many more of them than are wanted. */
  private *sort(rows: Rows<T>, wantedCount: number): Rows<T> {
    const { sortFields, isNewestFirst } = this.query
    const compare = (a: Sortable, b: Sortable): number => {
      const i = a.sortKeys.findIndex((key, at) => key !== b.sortKeys[at])
      if (i < 0) return a.stamp > b.stamp === isNewestFirst ? -1 : 1
      return a.sortKeys[i] > b.sortKeys[i] === sortFields[i].isDescending ? -1 : 1
    }
    const kept: Sortable[] = []
    for (const row of rows) {
      yield undefined
      if (row === undefined) continue
      const { data } = this.recordOf(row)
      kept.push({ sortKeys: sortFields.map(({ field }) => sortKeyOf(dataFieldOf(data, field))), stamp: row.stamp })
      if (kept.length >= 2 * wantedCount + SORT_SLACK_ROWS)
        this.droppedCount += kept.sort(compare).splice(wantedCount).length
    }
    for (const { stamp } of kept.sort(compare)) yield { stamp }
  }

  private accepts(row: Row<T>, filters: FieldFilter[]): boolean {
    for (const filter of filters) if (!filter.accepts(this.recordOf(row).data)) return false
    const { predicate } = this.query
    if (predicate === undefined) return true
    const record = this.recordOf(row)
    const verdict = predicate(record.data, record)
    if (isThenable(verdict)) throw invalid('where must not be async: its promise would match every record')
    return Boolean(verdict)
  }
}
