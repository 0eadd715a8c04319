import { withCode } from '../../base/errors.js'
import type { Pacer } from '../../platform/pacer.js'
import {
  CURSOR_OPTIONS,
  checkBoolean,
  checkKey,
  checkLimit,
  checkReadOptions,
  READ_OPTIONS,
  type ReadManner,
  SCAN_OPTIONS,
  toKeyRange,
  wrongArgument,
} from '../arguments/checks.js'
import type { KeyUnder, Range, ReadOptions, ScanOptions, SplitEncoding, ValueUnder } from '../arguments/types.js'
import type { Bytes } from '../bytes/byte-writer.js'
import { type Entry, KeyHolder, PUT } from '../bytes/entry.js'
import { publicCall, refuseReentry } from '../bytes/user-code.js'
import type { CallContext } from '../calls/call-gate.js'
import { type ReadQueue, WaitingRead } from '../calls/read-queue.js'
import type { Tree } from '../tree/tree.js'
import { type SteppingCursor, ViewCursor } from './cursor.js'
import { getMany } from './get-many.js'
import type { Finder, HeldView, ReadSource } from './read-source.js'
import { type Result, resultOf } from './results.js'
import { type Scan, type ScanItem, type ScanShape, ViewScan } from './scan.js'

type AsText = { encoding: 'utf8' }
type AsBuffer = { encoding?: undefined }

/** The reads of a database, a snapshot or a transaction. What they return is the caller's to keep and change. */
export interface Reader {
  /** A missing key gives undefined. */
  get<O extends ReadOptions & SplitEncoding>(key: Bytes, options: O): Promise<ValueUnder<O> | undefined>
  get(key: Bytes, options?: ReadOptions & AsBuffer): Promise<Buffer | undefined>
  get(key: Bytes, options: ReadOptions & AsText): Promise<string | undefined>
  get(key: Bytes, options?: ReadOptions): Promise<Buffer | string | undefined>
  getSync<O extends ReadOptions & SplitEncoding>(key: Bytes, options: O): ValueUnder<O> | undefined
  getSync(key: Bytes, options?: ReadOptions & AsBuffer): Buffer | undefined
  getSync(key: Bytes, options: ReadOptions & AsText): string | undefined
  getSync(key: Bytes, options?: ReadOptions): Buffer | string | undefined
  /** All from one point in time. */
  getMany<O extends ReadOptions & SplitEncoding>(
    keys: readonly Bytes[],
    options: O,
  ): Promise<(ValueUnder<O> | undefined)[]>
  getMany(keys: readonly Bytes[], options?: ReadOptions & AsBuffer): Promise<(Buffer | undefined)[]>
  getMany(keys: readonly Bytes[], options: ReadOptions & AsText): Promise<(string | undefined)[]>
  getMany(keys: readonly Bytes[], options?: ReadOptions): Promise<(Buffer | string | undefined)[]>
  has(key: Bytes, options?: ReadOptions): Promise<boolean>
  hasSync(key: Bytes, options?: ReadOptions): boolean
  entries<O extends ScanOptions & SplitEncoding>(options: O): Scan<[KeyUnder<O>, ValueUnder<O>]>
  entries(options?: ScanOptions & AsBuffer): Scan<[Buffer, Buffer]>
  entries(options: ScanOptions & AsText): Scan<[string, string]>
  entries(options?: ScanOptions): Scan<[Buffer, Buffer] | [string, string]>
  keys<O extends ScanOptions & SplitEncoding>(options: O): Scan<KeyUnder<O>>
  keys(options?: ScanOptions & AsBuffer): Scan<Buffer>
  keys(options: ScanOptions & AsText): Scan<string>
  keys(options?: ScanOptions): Scan<Buffer | string>
  values<O extends ScanOptions & SplitEncoding>(options: O): Scan<ValueUnder<O>>
  values(options?: ScanOptions & AsBuffer): Scan<Buffer>
  values(options: ScanOptions & AsText): Scan<string>
  values(options?: ScanOptions): Scan<Buffer | string>
  cursor<O extends Range & ReadOptions & SplitEncoding>(options: O): SteppingCursor<KeyUnder<O>, ValueUnder<O>>
  cursor(options?: Range & ReadOptions & AsBuffer): SteppingCursor
  cursor(options: Range & ReadOptions & AsText): SteppingCursor<string>
  cursor(options?: Range & ReadOptions): SteppingCursor<Buffer | string>
}

const NO_OPTIONS: ScanOptions = {}

const lookupKey = new KeyHolder()

const isPresent = (entry: Entry | undefined): boolean => entry?.kind === PUT

class SourceReader {
  readonly #source: ReadSource
  readonly #context: CallContext
  readonly #tree: Tree
  readonly #queue: ReadQueue
  readonly #pacer: Pacer

  constructor(source: ReadSource, context: CallContext) {
    this.#source = source
    this.#context = context
    this.#tree = context.tree
    this.#queue = context.gate.reads
    this.#pacer = context.pacer
  }

  // Not `async`: returning the pacer's promise from an async method would cost two more microtasks.
  get(key: Bytes, options?: ReadOptions): Promise<Result | undefined> {
    try {
      const manner = checkReadOptions(options, READ_OPTIONS)
      const found = this.#find(key, manner, this.#queue)
      if (found instanceof WaitingRead) return found.result((entry) => resultOf(entry, manner.isValueText))
      return this.#pacer.resolve(resultOf(found, manner.isValueText))
    } catch (error) {
      return this.#pacer.reject(withCode(error))
    }
  }

  getSync(key: Bytes, options?: ReadOptions): Result | undefined {
    try {
      const manner = checkReadOptions(options, READ_OPTIONS)
      return resultOf(this.#find(key, manner, this.#tree), manner.isValueText)
    } catch (error) {
      throw withCode(error)
    }
  }

  getMany(keys: readonly Bytes[], options?: ReadOptions): Promise<(Result | undefined)[]> {
    try {
      if (!Array.isArray(keys)) throw wrongArgument('keys', 'an array', keys)
      return getMany(this.#source, this.#context, checkReadOptions(options, READ_OPTIONS), Array.from<Bytes>(keys))
    } catch (error) {
      return this.#pacer.reject(withCode(error))
    }
  }

  has(key: Bytes, options?: ReadOptions): Promise<boolean> {
    try {
      const found = this.#find(key, checkReadOptions(options, READ_OPTIONS), this.#queue)
      return found instanceof WaitingRead ? found.result(isPresent) : this.#pacer.resolve(isPresent(found))
    } catch (error) {
      return this.#pacer.reject(withCode(error))
    }
  }

  hasSync(key: Bytes, options?: ReadOptions): boolean {
    try {
      return isPresent(this.#find(key, checkReadOptions(options, READ_OPTIONS), this.#tree))
    } catch (error) {
      throw withCode(error)
    }
  }

  entries(options?: ScanOptions): Scan<ScanItem> {
    return this.#scan('entries', options)
  }

  keys(options?: ScanOptions): Scan<ScanItem> {
    return this.#scan('keys', options)
  }

  values(options?: ScanOptions): Scan<ScanItem> {
    return this.#scan('values', options)
  }

  cursor(options: Range & ReadOptions = NO_OPTIONS): SteppingCursor<Result> {
    const manner = checkReadOptions(options, CURSOR_OPTIONS)
    return new ViewCursor(this.#source, this.#context, this.#openView(options, manner.fillCache), manner)
  }

  #find<Found>(key: Bytes, { fillCache }: ReadManner, finder: Finder<Found>): Found | Entry {
    refuseReentry()
    return this.#source.find(lookupKey.set(key, checkKey(key)), fillCache, finder)
  }

  #scan(part: ScanShape['part'], options: ScanOptions = NO_OPTIONS): Scan<ScanItem> {
    const { isKeyText, isValueText, fillCache } = checkReadOptions(options, SCAN_OPTIONS)
    const isReverse = checkBoolean(options.reverse, 'reverse', false)
    const shape = { part, isKeyText, isValueText, isReverse, limit: checkLimit(options) }
    return new ViewScan(this.#source, this.#context, this.#openView(options, fillCache), shape)
  }

  #openView(range: Range, fillCache: boolean): HeldView {
    const source = this.#source
    return publicCall(() => source.openView(toKeyRange(this.#tree.order, range), fillCache))
  }
}

/** The base of every Reader. The encodings decide the result types at run time, and `Reader`'s overloads say how. */
export const BaseReader = SourceReader as unknown as new (source: ReadSource, context: CallContext) => Reader
