import type { Reader, SteppingCursor } from '../../index.js'
import { haveSameBytes } from '../../platform/buffers.js'
import { lostRecord } from '../errors.js'
import type { Format } from '../format.js'
import {
  bytesOf,
  expiryOfPointer,
  expiryOfRecord,
  isDeletedRecord,
  type Keys,
  latin1Of,
  stampAt,
  stampOfPointer,
} from '../layout.js'
import { keyScratch } from '../scratch.js'
import { nowMs } from '../stamps.js'
import type { FieldFilter } from './field-filter.js'
import { isBackward, type Leg, prefixOf } from './legs.js'
import type { Path } from './paths.js'
import type { Query } from './query.js'
import { Row, type RowOrigin } from './row.js'

/** Undefined stands for an entry that is passed over. */
export type Rows<T> = Generator<Row<T> | undefined, void>

export interface State {
  reader: Reader
  /** False for a transaction that can be written to while the query runs. */
  isFixed: boolean
}

/** Whether the sort keys in a path's entries can spare the query a record. */
function needsColumns<T>({ columns, isExact, served }: Path, { conditions, order }: Query<T>): boolean {
  if (order.fields.some(({ field }) => columns.includes(field))) return true
  if (isExact) return false
  const isLeftToTest = (filter: FieldFilter) => !(served.includes(filter) && filter.isExactIn(false))
  const { filters, alternatives } = conditions
  return alternatives !== undefined || filters.some((filter) => columns.includes(filter.field) && isLeftToTest(filter))
}

/** Gives the visible records along any path, all from the state at the moment when the walks are made. */
export class RowSource<T> {
  private readonly nowMs = nowMs()
  private readonly cursors: SteppingCursor[] = []
  /** A cursor does not see a transaction's later writes, as a get would. */
  private readonly records: SteppingCursor | undefined

  constructor(
    private readonly state: State,
    readonly keys: Keys,
    private readonly format: Format<T>,
  ) {
    this.records = state.isFixed ? undefined : state.reader.cursor({ prefix: bytesOf(keys.records) })
  }

  /** One for each leg. */
  walks(path: Path, legs: Leg[], query: Query<T>): Rows<T>[] {
    const { order, includesDeleted } = query
    const { isExact } = path
    // Without them, a row costs one read fewer.
    const columns = needsColumns(path, query) ? path.columns : []
    const origin: RowOrigin<T> = { format: this.format, order, load: this.load, columns, isExact }
    const prefixBytes = prefixOf(path, this.keys).length
    const { reader } = this.state
    return legs.map(({ lower, upper }) => {
      if (path.isLookup) {
        const pointer = this.fixed(() => reader.getSync(bytesOf(lower)))
        if (path.through === 'ids') return this.lookUpId(pointer, origin, includesDeleted)
        return this.lookUp(pointer, origin, lower.slice(prefixBytes))
      }
      const open = this.fixed(() => this.cursorOver(lower, upper))
      const rowAt = (cursor: SteppingCursor): Row<T> | undefined => {
        if (path.through !== 'records') {
          return this.rowOfEntry(origin, cursor.value(), columns.length > 0 ? latin1Of(cursor.key(), prefixBytes) : '')
        }
        return this.rowOfRecord(origin, stampAt(cursor.key(), prefixBytes), cursor.value(), includesDeleted)
      }
      return this.walk(open, isBackward(path, order), rowAt)
    })
  }

  close(): void {
    this.records?.close()
    for (const cursor of this.cursors) cursor.close()
  }

  private readonly load = (stamp: string): Buffer => {
    const { records } = this
    const key = keyScratch.bytesOf(this.keys.records + stamp)
    if (records?.seek(key) && haveSameBytes(records.key(), key)) return records.value()
    const bytes = records === undefined ? this.state.reader.getSync(key) : undefined
    if (bytes === undefined) throw lostRecord()
    return bytes
  }

  /** Puts `read` off until it is needed, if it will give the same then. */
  private fixed<R>(read: () => R): () => R {
    if (this.state.isFixed) return read
    const result = read()
    return () => result
  }

  private cursorOver(lower: string, upper: string): SteppingCursor {
    const cursor = this.state.reader.cursor({ gte: bytesOf(lower), lt: bytesOf(upper) })
    this.cursors.push(cursor)
    return cursor
  }

  private rowOfEntry(origin: RowOrigin<T>, pointer: Buffer, indexKey: string): Row<T> | undefined {
    if (expiryOfPointer(pointer) <= this.nowMs) return undefined
    return new Row(origin, stampOfPointer(pointer), indexKey, undefined)
  }

  private rowOfRecord(
    origin: RowOrigin<T>,
    stamp: string,
    bytes: Buffer,
    includesDeleted: boolean,
  ): Row<T> | undefined {
    if (expiryOfRecord(bytes) <= this.nowMs || (!includesDeleted && isDeletedRecord(bytes))) return undefined
    return new Row(origin, stamp, '', bytes)
  }

  private *lookUp(read: () => Buffer | undefined, origin: RowOrigin<T>, indexKey: string): Rows<T> {
    const pointer = read()
    yield pointer && this.rowOfEntry(origin, pointer, indexKey)
  }

  private *lookUpId(read: () => Buffer | undefined, origin: RowOrigin<T>, includesDeleted: boolean): Rows<T> {
    const pointer = read()
    const stamp = pointer && stampOfPointer(pointer)
    yield stamp === undefined ? undefined : this.rowOfRecord(origin, stamp, this.load(stamp), includesDeleted)
  }

  private *walk(
    open: () => SteppingCursor,
    goesBackward: boolean,
    rowAt: (cursor: SteppingCursor) => Row<T> | undefined,
  ): Rows<T> {
    const cursor = open()
    const following = goesBackward ? 'prev' : 'next'
    let found = cursor.step(goesBackward ? 'last' : 'first')
    for (; found !== false; found = cursor.step(found ? following : 'onward')) yield found && rowAt(cursor)
    cursor.close()
  }
}
