import type { Bytes } from '../bytes/byte-writer.js'
import { type Entry, KeyHolder, PUT } from '../bytes/entry.js'
import type { View } from '../iterator/view.js'
import {
  CURSOR_OPTIONS,
  checkBoolean,
  checkKey,
  checkLimit,
  checkReadOptions,
  READ_OPTIONS,
  SCAN_OPTIONS,
  toKeyRange,
  wrongArgument,
} from './arguments.js'
import { type Cursor, ViewCursor } from './cursor.js'
import type { PinnedSource, ReadSource } from './read-source.js'
import { type Result, valueResult } from './results.js'
import { type Scan, type ScanItem, type ScanShape, ViewScan } from './scan.js'
import type { Range, ReadOptions, ScanOptions } from './types.js'

type AsText = { encoding: 'utf8' }
type AsBuffer = { encoding?: undefined }

/** The reads of a database, a snapshot or a transaction. What they return is the caller's to keep and change. */
export interface Reader {
  /** A missing key gives undefined. */
  get(key: Bytes, options?: ReadOptions & AsBuffer): Promise<Buffer | undefined>
  get(key: Bytes, options: ReadOptions & AsText): Promise<string | undefined>
  get(key: Bytes, options?: ReadOptions): Promise<Buffer | string | undefined>
  getSync(key: Bytes, options?: ReadOptions & AsBuffer): Buffer | undefined
  getSync(key: Bytes, options: ReadOptions & AsText): string | undefined
  getSync(key: Bytes, options?: ReadOptions): Buffer | string | undefined
  /** All from one point in time. */
  getMany(keys: readonly Bytes[], options?: ReadOptions & AsBuffer): Promise<(Buffer | undefined)[]>
  getMany(keys: readonly Bytes[], options: ReadOptions & AsText): Promise<(string | undefined)[]>
  getMany(keys: readonly Bytes[], options?: ReadOptions): Promise<(Buffer | string | undefined)[]>
  has(key: Bytes, options?: ReadOptions): Promise<boolean>
  hasSync(key: Bytes, options?: ReadOptions): boolean
  entries(options?: ScanOptions & AsBuffer): Scan<[Buffer, Buffer]>
  entries(options: ScanOptions & AsText): Scan<[string, string]>
  entries(options?: ScanOptions): Scan<[Buffer, Buffer] | [string, string]>
  keys(options?: ScanOptions & AsBuffer): Scan<Buffer>
  keys(options: ScanOptions & AsText): Scan<string>
  keys(options?: ScanOptions): Scan<Buffer | string>
  values(options?: ScanOptions & AsBuffer): Scan<Buffer>
  values(options: ScanOptions & AsText): Scan<string>
  values(options?: ScanOptions): Scan<Buffer | string>
  cursor(options?: Range & ReadOptions & AsBuffer): Cursor
  cursor(options: Range & ReadOptions & AsText): Cursor<string>
  cursor(options?: Range & ReadOptions): Cursor<Buffer | string>
}

const NO_OPTIONS: ScanOptions = {}
/** `getMany` looks at the clock once in this many keys. */
const KEYS_PER_CLOCK_CHECK = 16

const lookupKey = new KeyHolder()

function toResult(entry: Entry | undefined, options: ReadOptions): Result | undefined {
  return entry !== undefined && entry.kind === PUT ? valueResult(entry, options.encoding === 'utf8') : undefined
}

class SourceReader {
  readonly #source: ReadSource

  constructor(source: ReadSource) {
    this.#source = source
  }

  // Not `async`: returning the pacer's promise from an async method would cost two more microtasks.
  get(key: Bytes, options?: ReadOptions): Promise<Result | undefined> {
    try {
      return this.#source.engine.tree.pacer.resolve(this.getSync(key, options))
    } catch (error) {
      return Promise.reject(error)
    }
  }

  getSync(key: Bytes, options: ReadOptions = NO_OPTIONS): Result | undefined {
    return toResult(this.#find(key, options), options)
  }

  async getMany(keys: readonly Bytes[], options: ReadOptions = NO_OPTIONS): Promise<(Result | undefined)[]> {
    if (!Array.isArray(keys)) throw wrongArgument('keys', 'an array', keys)
    checkReadOptions(options, READ_OPTIONS)
    for (const key of keys) checkKey(key, 'each of keys')
    const source = this.#source
    const { engine } = source
    source.checkViews()
    const values: (Result | undefined)[] = []
    while (values.length < keys.length) {
      values.push(toResult(source.find(lookupKey.set(keys[values.length]), options.fillCache !== false), options))
      const pinned = values.length % KEYS_PER_CLOCK_CHECK === 0 && engine.tree.pacer.isDue ? source.pin() : undefined
      if (pinned === undefined) continue
      const rest = keys.slice(values.length).map((key: Bytes) => (typeof key === 'string' ? key : Buffer.from(key)))
      return engine.track(engine.tree.pacer.run(getRest(pinned, rest, { ...options }, values)))
    }
    return engine.tree.pacer.resolve(values)
  }

  has(key: Bytes, options?: ReadOptions): Promise<boolean> {
    try {
      return this.#source.engine.tree.pacer.resolve(this.hasSync(key, options))
    } catch (error) {
      return Promise.reject(error)
    }
  }

  hasSync(key: Bytes, options: ReadOptions = NO_OPTIONS): boolean {
    return this.#find(key, options)?.kind === PUT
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

  cursor(options: Range & ReadOptions = NO_OPTIONS): Cursor<Result> {
    checkReadOptions(options, CURSOR_OPTIONS)
    return new ViewCursor(this.#source, this.#openView(options), options.encoding === 'utf8')
  }

  #find(key: Bytes, options: ReadOptions): Entry | undefined {
    const keyBytes = checkKey(key)
    if (options !== NO_OPTIONS) checkReadOptions(options, READ_OPTIONS)
    return this.#source.find(lookupKey.set(key, keyBytes), options.fillCache !== false)
  }

  #scan(part: ScanShape['part'], options: ScanOptions = NO_OPTIONS): Scan<ScanItem> {
    checkReadOptions(options, SCAN_OPTIONS)
    const isReverse = checkBoolean(options.reverse, 'reverse', false)
    const shape = { part, asText: options.encoding === 'utf8', isReverse, limit: checkLimit(options) }
    return new ViewScan(this.#source, this.#openView(options), shape)
  }

  #openView(options: Range & ReadOptions): View {
    return this.#source.openView(toKeyRange(this.#source.engine.tree.order, options), options.fillCache !== false)
  }
}

function* getRest(
  source: PinnedSource,
  keys: Bytes[],
  options: ReadOptions,
  values: (Result | undefined)[],
): Generator<void, (Result | undefined)[]> {
  try {
    for (const key of keys) {
      if (values.length % KEYS_PER_CLOCK_CHECK === 0) yield
      values.push(toResult(source.findWhileClosing(lookupKey.set(key), options.fillCache !== false), options))
    }
    return values
  } finally {
    source.close()
  }
}

/** The base of every Reader. `encoding` decides the result types at run time, and `Reader`'s overloads say how. */
export const BaseReader = SourceReader as unknown as new (source: ReadSource) => Reader
