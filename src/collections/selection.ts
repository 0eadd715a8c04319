import type { Reader, SteppingCursor } from '../index.js'
import { haveSameBytes } from '../platform/buffers.js'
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
  private readonly records: SteppingCursor
  private readonly walk: (IndexWalk & { cursor: SteppingCursor }) | undefined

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
    this.walk = { ...walk, cursor: reader.cursor(range) }
  }

  /** The matches, in order. Any beyond the first `wantedCount` may be left out. */
  rows(wantedCount: number): Rows<T> {
    const { walk } = this
    const isSorted = this.query.sortFields.length > 0
    if (walk === undefined) return isSorted ? this.sort(this.scan(), wantedCount) : this.scan()
    const stamps = this.valuesOf(walk.cursor)
    if (walk.isInOrder) return this.follow(stamps, walk.filter)
    if (isSorted) return this.sort(this.follow(stamps, walk.filter), wantedCount)
    return this.followByAge(stamps, walk.filter)
  }

  recordOf(row: Row<T>): CollectionRecord<T> {
    if (row.record !== undefined) return row.record
    const stored = decodeRecord(row.stamp, row.bytes ?? this.load(row.stamp))
    row.record = toRecord(stored, this.format.decode(stored))
    return row.record
  }

  close(): void {
    this.records.close()
    this.walk?.cursor.close()
  }

  private load(stamp: string): Buffer {
    const key = bytesOf(this.recordPrefix + stamp)
    if (!this.records.seek(key) || !haveSameBytes(this.records.key(), key)) throw lostRecord()
    return this.records.value()
  }

  /** In the query's direction. Undefined stands for a stretch of deleted keys. */
  private *valuesOf(cursor: SteppingCursor): Generator<Buffer | undefined, void> {
    const [start, following] = this.query.isNewestFirst ? (['last', 'prev'] as const) : (['first', 'next'] as const)
    for (let found = cursor.step(start); found !== false; found = cursor.step(found ? following : 'onward')) {
      yield found && cursor.value()
    }
  }

  private *scan(): Rows<T> {
    const { records } = this
    const { includesDeleted, filters } = this.query
    for (const bytes of this.valuesOf(records)) {
      const row = bytes && { stamp: latin1Of(records.key(), this.recordPrefix.length), bytes, record: undefined }
      yield row && (includesDeleted || !isDeletedRecord(row.bytes)) && this.accepts(row, filters) ? row : undefined
    }
  }

  private *follow(stamps: Iterable<Buffer | string | undefined>, served: FieldFilter): Rows<T> {
    const filters = this.query.filters.filter((filter) => filter !== served || !filter.isOnlyRange)
    for (const stamp of stamps) {
      const row = stamp && {
        stamp: typeof stamp === 'string' ? stamp : latin1Of(stamp),
        bytes: undefined,
        record: undefined,
      }
      yield row && this.accepts(row, filters) ? row : undefined
    }
  }

  private *followByAge(stamps: Iterable<Buffer | undefined>, served: FieldFilter): Rows<T> {
    const gathered: string[] = []
    for (const stamp of stamps) {
      if (stamp && gathered.push(latin1Of(stamp)) > MAX_GATHERED_STAMPS) return yield* this.scan()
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
