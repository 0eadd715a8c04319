import { AbstractIterator } from 'abstract-level-1'
import type { Database } from '../../index.js'
import type { Encoded, EncodedRangeOptions } from '../../level/encoded.js'
import { forLevel } from '../../level/errors.js'
import { DEFAULT_HIGH_WATER_MARK_BYTES, type Item, RangeReader } from '../../level/range-reader.js'
import { soon } from '../../platform/time.js'
import { type Callback, callBack } from '../callbacks.js'
import { type Entry, readEntry } from '../entry-reader.js'

const BaseIterator = AbstractIterator as unknown as new (db: object, options: object) => object

/** abstract-level 1 makes the iterators of keys and of values out of this one. */
export class Iterator extends BaseIterator {
  readonly #reader: RangeReader
  readonly #highWaterMarkBytes: number

  constructor(db: object, engine: Database, options: EncodedRangeOptions) {
    // First, because `super` attaches this to the database. This version of Level has no signals.
    const reader = new RangeReader(engine, 'entries', { ...options, signal: undefined })
    super(db, options)
    this.#reader = reader
    this.#highWaterMarkBytes = options.highWaterMarkBytes ?? DEFAULT_HIGH_WATER_MARK_BYTES
  }

  _next(callback: Callback<Entry>): void {
    readEntry(this.#reader, forLevel, (error, entry) => callback(error, entry?.[0], entry?.[1]))
  }

  _nextv(size: number, _: object, callback: Callback<[Item[]]>): void {
    callBack(() => this.#reader.readMany(size, this.#highWaterMarkBytes), forLevel, callback)
  }

  _seek(target: Encoded): void {
    this.#reader.seek(target)
  }

  _close(callback: () => void): void {
    this.#reader.close()
    soon(callback)
  }
}
