import type { Bytes, Cursor, Range, ReadOptions, Transaction } from '../index.js'
import { compareArrays } from '../platform/buffers.js'
import { checkFields, invalid, toBuffer } from './arguments.js'
import { join } from './layout.js'
import type { BucketNode } from './node.js'
import { CURSOR_FIELDS, decodersFor, type RawRange, type Result, rangeUnder } from './scan.js'

/** A cursor over one bucket's entries. It sees the transaction's writes as they are made. */
export interface BucketCursor<K = Buffer, V = K> extends Cursor<K, V> {
  /** Deletes the current entry. The cursor stays in the gap: `next` and `prev` go to the entries on either side. */
  delete(): void
}

type Direction = 'next' | 'prev'

const EDGE_TOWARDS = { next: 'end', prev: 'start' } as const

/**
 * The engine's cursor does not see later writes. So this one remembers its place as a key, and opens another from
 * there when the bucket has changed or the direction does.
 */
export class LiveCursor implements BucketCursor<Result> {
  readonly #tx: Transaction
  readonly #node: BucketNode
  readonly #range: RawRange
  readonly #decode: ReturnType<typeof decodersFor>
  #view: Cursor
  #direction: Direction = 'next'
  #writesSeen: number
  #place: Buffer | 'start' | 'end' = 'start'
  #hasDeletedPlace = false
  #isClosed = false
  /** Where `first` and `last` landed. Starting there saves passing the same deleted entries again. */
  readonly #ends: Partial<Record<Direction, { bound: Range; putCount: number }>> = {}

  constructor(tx: Transaction, node: BucketNode, options: Range & ReadOptions) {
    checkFields(options, 'options', CURSOR_FIELDS)
    this.#tx = tx
    this.#node = node
    this.#range = rangeUnder(node.entryPrefix, options)
    this.#decode = decodersFor(options)
    this.#view = tx.cursor(this.#range)
    this.#writesSeen = node.writeCount
  }

  get valid(): boolean {
    const place = this.#place
    if (this.#isClosed || typeof place === 'string') return false
    return this.#isUpToDate ? !this.#hasDeletedPlace : this.#tx.hasSync(place)
  }

  first(): boolean {
    return this.#restart('next')
  }

  last(): boolean {
    return this.#restart('prev')
  }

  next(): boolean {
    return this.#step('next')
  }

  prev(): boolean {
    return this.#step('prev')
  }

  seek(key: Bytes): boolean {
    const target = join(this.#node.entryPrefix, toBuffer(key, 'key'))
    const { gte } = this.#range
    return this.#reopen('next', gte !== undefined && compareArrays(gte, target) > 0 ? {} : { gte: target })
  }

  key(): Result {
    this.#currentKey()
    return this.#decode.key(this.#view.key().subarray(this.#node.entryPrefix.length))
  }

  value(): Result {
    const key = this.#currentKey()
    return this.#decode.value((this.#isUpToDate ? undefined : this.#tx.getSync(key)) ?? this.#view.value())
  }

  delete(): void {
    this.#tx.delete(this.#currentKey())
    this.#hasDeletedPlace = true
    // What lies ahead is unchanged, so a view that was up to date still serves.
    this.#writesSeen++
    this.#node.writeCount++
  }

  close(): void {
    this.#isClosed = true
    this.#view.close()
  }

  [Symbol.dispose](): void {
    this.close()
  }

  get #isUpToDate(): boolean {
    return this.#writesSeen === this.#node.writeCount
  }

  #checkUsable(): void {
    // The closed view raises the engine's own error.
    if (this.#isClosed) this.#view.next()
    this.#node.checkExists()
  }

  #currentKey(): Buffer {
    this.#checkUsable()
    if (typeof this.#place === 'string' || !this.valid) throw invalid('The cursor is not on an entry')
    return this.#place
  }

  #step(direction: Direction): boolean {
    const place = this.#place
    if (place === EDGE_TOWARDS[direction] || (direction === this.#direction && this.#isUpToDate)) {
      this.#checkUsable()
      return this.#land(direction, this.#view[direction]())
    }
    if (typeof place === 'string') return this.#reopen(direction, {})
    return this.#reopen(direction, direction === 'next' ? { gt: place } : { lt: place })
  }

  #restart(direction: Direction): boolean {
    const { putCount } = this.#node
    const known = this.#ends[direction]
    if (!this.#reopen(direction, known?.putCount === putCount ? known.bound : {})) return false
    const key = this.#view.key()
    this.#ends[direction] = { bound: direction === 'next' ? { gte: key } : { lte: key }, putCount }
    return true
  }

  #reopen(direction: Direction, narrower: Range): boolean {
    this.#checkUsable()
    const view = this.#tx.cursor({ ...this.#range, ...narrower })
    this.#view.close()
    this.#view = view
    this.#direction = direction
    this.#writesSeen = this.#node.writeCount
    return this.#land(direction, direction === 'next' ? view.first() : view.last())
  }

  #land(direction: Direction, isOnEntry: boolean): boolean {
    this.#hasDeletedPlace = false
    this.#place = isOnEntry ? this.#view.key() : EDGE_TOWARDS[direction]
    return isOnEntry
  }
}
