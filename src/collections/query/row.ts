import { isOwnField, valueOfField } from '../fields.js'
import { type Format, type Prepared, toRecord } from '../format.js'
import { decodeRecord, encodeRecord, type StoredRecord } from '../layout.js'
import { sortKeyOf, splitSortKeys, textOfSortKey } from '../sort-key.js'
import type { CollectionRecord } from '../types.js'
import type { FieldSource } from './field-filter.js'
import { ANY_ORDER, type Order, type Position } from './order.js'

/** What the rows from one walk have in common. */
export interface RowOrigin<T> {
  format: Format<T>
  order: Order
  load(stamp: string): Buffer
  /** The fields whose sort keys a row's `indexKey` starts with. */
  columns: readonly string[]
  /** Whether every row is known to meet the conditions. */
  isExact: boolean
}

/**
 * One step of a query. Undefined stands for work that gave no row, so that the consumer can let the event loop have a
 * turn. A promise must be awaited before the next step.
 */
export type Step<T> = Row<T> | undefined | PromiseLike<unknown>
export type Steps<T> = Generator<Step<T>, void>

/** A visible record, which is loaded and decoded only if something asks for what its index entry cannot say. */
export class Row<T> implements FieldSource, Position {
  /** Its data, if the stored one is of an older version. */
  converted: Prepared<T> | undefined = undefined
  #stored: StoredRecord | undefined = undefined
  #data: T | undefined = undefined
  #record: CollectionRecord<T> | undefined = undefined
  #columnKeys: string[] | undefined = undefined
  #sortKeys: string[] | undefined = undefined

  constructor(
    readonly origin: RowOrigin<T>,
    readonly stamp: string,
    private readonly indexKey: string,
    private bytes: Buffer | undefined,
  ) {}

  /** For a record that is at hand, with its data in the handle's shape. */
  static of<T>(stored: StoredRecord, item: Prepared<T>, format: Format<T>): Row<T> {
    const load = () => encodeRecord(stored)
    const row = new Row({ format, order: ANY_ORDER, load, columns: [], isExact: false }, stored.stamp, '', undefined)
    row.#stored = stored
    row.converted = item
    return row
  }

  get stored(): StoredRecord {
    this.#stored ??= decodeRecord(this.stamp, this.bytes ?? this.origin.load(this.stamp))
    return this.#stored
  }

  get record(): CollectionRecord<T> {
    this.#record ??= toRecord(this.stored, this.data)
    return this.#record
  }

  get sortKeys(): string[] {
    this.#sortKeys ??= this.origin.order.fields.map(({ field }) => this.sortKeyAt(field))
    return this.#sortKeys
  }

  hasInIndex(field: string): boolean {
    return this.origin.columns.includes(field)
  }

  sortKeyAt(field: string): string {
    const { columns } = this.origin
    const column = columns.indexOf(field)
    if (column < 0) return sortKeyOf(this.valueAt(field))
    this.#columnKeys ??= splitSortKeys(this.indexKey, columns.length)
    return this.#columnKeys[column]
  }

  textAt(field: string): string | undefined {
    if (this.hasInIndex(field)) return textOfSortKey(this.sortKeyAt(field))
    const value = this.valueAt(field)
    return typeof value === 'string' ? value : undefined
  }

  valueAt(field: string): unknown {
    return valueOfField(field, this.stored, isOwnField(field) ? undefined : this.data)
  }

  /** Lets go of a record that is larger than this. It is loaded again if it is needed. */
  shrinkTo(payloadBytes: number): void {
    if (((this.#stored?.payload ?? this.bytes)?.length ?? 0) <= payloadBytes) return
    this.bytes = undefined
    this.#stored = undefined
    this.#data = undefined
    this.#record = undefined
  }

  private get data(): T {
    if (this.converted !== undefined) return this.converted.data
    if (this.#data === undefined) this.#data = this.origin.format.decode(this.stored)
    return this.#data
  }
}
