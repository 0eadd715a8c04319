import { AbstractIterator } from 'abstract-leveldown'
import type { Database } from '../../index.js'
import { RangeReader } from '../../level/range-reader.js'
import { soon } from '../../platform/time.js'
import { type Callback, callBack } from '../callbacks.js'
import { type Data, type Entry, readEntry } from '../entry-reader.js'
import { forLevelDown, iteratorEnded } from './errors.js'
import { limitOf, type RangeOptions, rangeOf } from './ranges.js'

export interface IteratorOptions extends RangeOptions {
  keys: boolean
  values: boolean
  keyAsBuffer: boolean
  valueAsBuffer: boolean
  fillCache?: boolean
}

const BaseIterator = AbstractIterator as unknown as new (db: object) => object

export class Iterator extends BaseIterator {
  readonly #reader: RangeReader
  readonly #options: IteratorOptions
  /** Its database's iterators that have not ended. */
  readonly #siblings: Set<Iterator>
  #remaining: number
  #isFinished = false
  #isReading = false
  #hasEnded = false

  constructor(db: object, engine: Database, options: IteratorOptions, siblings: Set<Iterator>) {
    super(db)
    const { reverse, keys, values, fillCache, keyAsBuffer, valueAsBuffer } = options
    const keyEncoding = keyAsBuffer ? 'buffer' : 'utf8'
    const valueEncoding = valueAsBuffer ? 'buffer' : 'utf8'
    const reading = { reverse, keys, values, fillCache, keyEncoding, valueEncoding, limit: -1 } as const
    this.#reader = new RangeReader(engine, 'entries', reading, rangeOf(options))
    this.#options = options
    this.#remaining = limitOf(options)
    this.#siblings = siblings.add(this)
  }

  /** For `end`, and for when its database closes. A read that is under way still gets its entry. */
  release(): void {
    this.#hasEnded = true
    this.#siblings.delete(this)
    if (!this.#isReading) this.#reader.close()
  }

  _next(callback: Callback<Entry>): void {
    if (this.#isFinished || (this.#remaining === 0 && !this.#hasEnded)) {
      soon(callback as () => void)
    } else if (this.#hasEnded) {
      soon(() => callback(iteratorEnded()))
    } else {
      this.#isReading = true
      readEntry(this.#reader, forLevelDown, (error, entry) => this.#deliver(error, entry, callback))
    }
  }

  _seek(target: Data): void {
    if (target.length === 0) throw new Error('cannot seek() to an empty target')
    if (this.#hasEnded) throw iteratorEnded()
    this.#reader.seek(target)
    this.#isFinished = false
  }

  _end(callback: Callback): void {
    callBack(() => this.release(), forLevelDown, callback)
  }

  #deliver(error: unknown, entry: Entry | undefined, callback: Callback<Entry>): void {
    const { keyAsBuffer, valueAsBuffer } = this.#options
    this.#isReading = false
    this.#isFinished = !error && entry === undefined
    if (this.#hasEnded) this.#reader.close()
    if (error) {
      callback(this.#hasEnded ? iteratorEnded() : error)
    } else if (entry === undefined) {
      this._next(callback)
    } else {
      this.#remaining--
      callback(null, entry[0] ?? nothing(keyAsBuffer), entry[1] ?? nothing(valueAsBuffer))
    }
  }
}

/** What stands for a key or a value that was not asked for. */
const nothing = (asBuffer: boolean): Data => (asBuffer ? Buffer.alloc(0) : '')
