import { AbstractIterator } from 'abstract-leveldown'
import type { Database } from '../../index.js'
import { DEFAULT_HIGH_WATER_MARK_BYTES, RangeReader } from '../../level/range-reader.js'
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

const READ_AHEAD_ENTRIES = 1000

const BaseIterator = AbstractIterator as unknown as new (db: object) => object

export class Iterator extends BaseIterator {
  readonly #reader: RangeReader
  readonly #options: IteratorOptions
  /** Its database's iterators that have not ended. */
  readonly #siblings: Set<Iterator>
  #remaining: number
  #isFinished = false
  /** Since the start or the last seek. */
  #readCount = 0
  /** A loop of seeks must give the event loop its turns. */
  #hasSought = false
  #isReading = false
  #onRead: (() => void) | undefined = undefined
  #released: Promise<void> | undefined = undefined
  /** What the addon would have read ahead by the time that its database closed. */
  #leftOver: Entry[] = []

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
  release(keepsReadAhead: boolean): Promise<void> {
    this.#released ??= this.#finishReading(keepsReadAhead)
    return this.#released
  }

  _next(callback: Callback<Entry>): void {
    if (this.#released !== undefined) {
      const released = this.#released
      callBack(
        () => released,
        forLevelDown,
        (error) => this.#giveLeftOver(error, callback),
      )
    } else if (this.#isFinished || this.#remaining === 0) {
      soon(callback as () => void)
    } else {
      this.#isReading = true
      const onRead: Callback<[Entry | undefined]> = (error, entry) => {
        this.#isReading = false
        this.#isFinished = !error && entry === undefined
        this.#onRead?.()
        this.#give(error, entry, callback)
      }
      // The addon has made its first two reads, and so read ahead, well before a timer can close the database.
      readEntry(this.#reader, forLevelDown, onRead, ++this.#readCount <= 2 && !this.#hasSought)
    }
  }

  _seek(target: Data): void {
    if (target.length === 0) throw new Error('cannot seek() to an empty target')
    if (this.#released !== undefined) throw iteratorEnded()
    this.#reader.seek(target)
    this.#isFinished = false
    this.#readCount = 0
    this.#hasSought = true
  }

  _end(callback: Callback): void {
    // A failure to read ahead concerns only a `next`.
    callBack(() => Promise.allSettled([this.release(false)]).then(() => {}), forLevelDown, callback)
  }

  /** The addon reads ahead from its second read on, so a short stream ends well even if its database closes under it. */
  async #finishReading(keepsReadAhead: boolean): Promise<void> {
    try {
      if (this.#isReading) {
        await new Promise<void>((resolve) => {
          this.#onRead = resolve
        })
      }
      if (!keepsReadAhead || this.#readCount < 2 || this.#isFinished) return
      this.#leftOver = (await this.#reader.readMany(READ_AHEAD_ENTRIES, DEFAULT_HIGH_WATER_MARK_BYTES)) as Entry[]
      this.#isFinished = this.#reader.hasEnded
    } finally {
      this.#reader.close()
      this.#siblings.delete(this)
    }
  }

  #giveLeftOver(error: unknown, callback: Callback<Entry>): void {
    const isAtLimit = this.#remaining === 0 && this.#readCount > 1
    const entry = isAtLimit ? undefined : this.#leftOver.shift()
    const isCutShort = entry === undefined && !this.#isFinished && !isAtLimit
    this.#give(error ?? (isCutShort ? iteratorEnded() : undefined), entry, callback)
  }

  #give(error: unknown, entry: Entry | undefined, callback: Callback<Entry>): void {
    const { keyAsBuffer, valueAsBuffer } = this.#options
    if (error || entry === undefined) {
      callback(error || undefined)
      return
    }
    this.#remaining--
    callback(null, entry[0] ?? nothing(keyAsBuffer), entry[1] ?? nothing(valueAsBuffer))
  }
}

/** What stands for a key or a value that was not asked for. */
const nothing = (asBuffer: boolean): Data => (asBuffer ? Buffer.alloc(0) : '')
