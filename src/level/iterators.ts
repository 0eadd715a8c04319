import { AbstractIterator, AbstractKeyIterator, AbstractValueIterator } from 'abstract-level'
import type { Database } from '../index.js'
import type { Encoded, EncodedRangeOptions } from './encoded.js'
import { throwForLevel } from './errors.js'
import { DEFAULT_HIGH_WATER_MARK_BYTES, type Item, type Part, RangeReader } from './range-reader.js'
import { LevelSnapshot } from './snapshot.js'

type IteratorBase = new (db: object, options: object) => { readonly count: number; readonly limit: number }
type IteratorClass = new (db: object, engine: Database, options: EncodedRangeOptions) => object

function openReader(engine: Database, part: Part, options: EncodedRangeOptions): RangeReader {
  try {
    return new RangeReader(LevelSnapshot.readerFor(engine, options), part, options)
  } catch (error) {
    throwForLevel(error)
  }
}

/** abstract-level has a base class for each kind of iterator, and no common one to extend. */
function iteratorClass(Base: IteratorBase, part: Part): IteratorClass {
  return class LevelIterator extends Base {
    readonly #reader: RangeReader
    readonly #highWaterMarkBytes: number

    constructor(db: object, engine: Database, options: EncodedRangeOptions) {
      // First, because `super` attaches this to the database, which could not then close a half-made iterator.
      const reader = openReader(engine, part, options)
      super(db, options)
      this.#reader = reader
      this.#highWaterMarkBytes = options.highWaterMarkBytes ?? DEFAULT_HIGH_WATER_MARK_BYTES
    }

    _next(): Item | undefined | Promise<Item | undefined> {
      return this.#reader.readOne()
    }

    _nextv(size: number): Promise<Item[]> {
      return this.#reader.readMany(size, this.#highWaterMarkBytes)
    }

    _all(): Promise<Item[]> {
      return this.#reader.readMany(this.limit - this.count, Infinity)
    }

    _seek(target: Encoded): void {
      this.#reader.seek(target)
    }

    _close(): void {
      this.#reader.close()
    }
  }
}

export const EntryIterator = iteratorClass(AbstractIterator, 'entries')
export const KeyIterator = iteratorClass(AbstractKeyIterator, 'keys')
export const ValueIterator = iteratorClass(AbstractValueIterator, 'values')
