import { AbstractLevel } from 'abstract-level'
import { type Bytes, type Database, destroy, open, repair, type WriteOptions } from '../index.js'
import { hasBuffers } from '../platform/abilities.js'
import { noteClosingUntilTold } from '../platform/files/closing-folders.js'
import { resolvePath } from '../platform/files/paths.js'
import { nextTurn } from '../platform/time.js'
import { LevelChainedBatch } from './batches.js'
import { clearRange } from './clear.js'
import { openDespiteFakeTimers } from './deferred-open.js'
import {
  type Encoded,
  type EncodedOperation,
  type EncodedRangeOptions,
  type EncodedReadOptions,
  toBytes,
  toRange,
  toReadOptions,
  toWriteOptions,
} from './encoded.js'
import { notOpen, throwForLevel, throwForOpen } from './errors.js'
import { hasMany } from './has-many.js'
import { EntryIterator, KeyIterator, ValueIterator } from './iterators.js'
import { checkLocation, toEngineOptions } from './open-options.js'
import { LevelSnapshot } from './snapshot.js'
import type { DatabaseOptions, LevelMethods, OpenOptions, StartEndOptions } from './types.js'
import { writeOperations } from './write-batches.js'

type SpanArguments = [start: unknown, end: unknown, options?: StartEndOptions<unknown>]

const BaseLevel = AbstractLevel as unknown as new <K, V>(
  manifest: object,
  options: DatabaseOptions<K, V> | undefined,
) => LevelMethods<K, V>

/** A new one each time: abstract-level adds to the objects inside. */
const newManifest = (): object => ({
  encodings: { utf8: true, buffer: hasBuffers, view: true },
  createIfMissing: true,
  errorIfExists: true,
  getSync: true,
  has: true,
  explicitSnapshots: true,
  signals: { iterators: true },
  additionalMethods: { approximateSize: true, compactRange: true },
})

/** An abstract-level database in a LevelDB folder, with the methods, options and error codes of classic-level. */
export class VarveLevel<Key = string, Value = string> extends BaseLevel<Key, Value> {
  readonly #location: string
  #engine: Database | undefined = undefined
  #forgetClosing: (() => void) | undefined = undefined
  /** Calls that take several steps on the engine, which must stay open under them. */
  readonly #unfinished = new Set<Promise<unknown>>()

  constructor(location: string, options?: DatabaseOptions<Key, Value> | undefined) {
    checkLocation(location)
    super(newManifest(), options)
    this.#location = location
    openDespiteFakeTimers(this)
  }

  /** Removes the database's own files. */
  static async destroy(location: string): Promise<void> {
    checkLocation(location)
    await destroy(location).catch(throwForLevel)
  }

  /** Rebuilds a damaged database. The `repair` of 'varvedb' does the same, and reports what was lost. */
  static async repair(location: string): Promise<void> {
    checkLocation(location)
    await repair(location).catch(throwForLevel)
  }

  get location(): string {
    return this.#location
  }

  /** The open database underneath. Calls on it bypass encodings, hooks and events. */
  get engine(): Database {
    const engine = this.#engine
    if (engine === undefined) throw notOpen()
    return engine
  }

  /** `destroy` is to wait for it from this call on, which is some turns before the engine starts to close. */
  override close(): Promise<void> {
    const closed = super.close()
    this.#forgetClosing?.()
    this.#forgetClosing = noteClosingUntilTold(resolvePath(this.#location), closed)
    nextTurn().then(() => this.status === 'closed' && this.#forgetClosing?.())
    return closed
  }

  /** Bytes in tables, from `start` up to but not including `end`. */
  approximateSize(start: Key, end: Key): Promise<number>
  approximateSize<K = Key>(start: K, end: K, options: StartEndOptions<K>): Promise<number>
  approximateSize(...span: SpanArguments): Promise<number> {
    return this.#overSpan(span, async (gte, lt) => this.engine.approximateSizes([{ gte, lt }])[0])
  }

  /** Compacts from `start` up to and including `end`. */
  compactRange(start: Key, end: Key): Promise<void>
  compactRange<K = Key>(start: K, end: K, options: StartEndOptions<K>): Promise<void>
  compactRange(...span: SpanArguments): Promise<void> {
    return this.#overSpan(span, (gte, lte) => this.engine.compactRange({ gte, lte }))
  }

  /** One of LevelDB's properties, or '' for a name that it does not have. */
  getProperty(property: string): string {
    if (typeof property !== 'string') throw new TypeError("The first argument 'property' must be a string")
    if (this.status !== 'open') throw notOpen()
    try {
      return this.engine.getProperty(property) ?? ''
    } catch (error) {
      throwForLevel(error)
    }
  }

  protected async _open(options: OpenOptions): Promise<void> {
    const location = this.#location
    this.#engine = await open(location, toEngineOptions(options)).catch((error) => throwForOpen(error, location))
  }

  /** After a failure abstract-level goes back to 'open'. The engine has let go regardless, so a second call succeeds. */
  protected async _close(): Promise<void> {
    await Promise.allSettled(this.#unfinished)
    const engine = this.#engine
    this.#engine = undefined
    const closed = engine?.close()
    this.#forgetClosing?.()
    await closed?.catch(throwForLevel)
  }

  protected _get(key: Encoded, options: EncodedReadOptions): Promise<Bytes | undefined> {
    return LevelSnapshot.readerFor(this.engine, options).get(toBytes(key), toReadOptions(options)).catch(throwForLevel)
  }

  protected _getSync(key: Encoded, options: EncodedReadOptions): Bytes | undefined {
    try {
      return LevelSnapshot.readerFor(this.engine, options).getSync(toBytes(key), toReadOptions(options))
    } catch (error) {
      throwForLevel(error)
    }
  }

  protected _getMany(keys: Encoded[], options: EncodedReadOptions): Promise<(Bytes | undefined)[]> {
    const reader = LevelSnapshot.readerFor(this.engine, options)
    return reader.getMany(keys.map(toBytes), toReadOptions(options)).catch(throwForLevel)
  }

  protected _has(key: Encoded, options: EncodedReadOptions): Promise<boolean> {
    return LevelSnapshot.readerFor(this.engine, options).has(toBytes(key), toReadOptions(options)).catch(throwForLevel)
  }

  protected _hasMany(keys: Encoded[], options: EncodedReadOptions): Promise<boolean[]> {
    return this.#beforeClosing(hasMany(this.engine, keys, options))
  }

  protected _put(key: Encoded, value: Encoded, options: WriteOptions): Promise<void> {
    return this.engine.put(toBytes(key), toBytes(value), toWriteOptions(options)).catch(throwForLevel)
  }

  protected _del(key: Encoded, options: WriteOptions): Promise<void> {
    return this.engine.delete(toBytes(key), toWriteOptions(options)).catch(throwForLevel)
  }

  protected _batch(operations: EncodedOperation[], options: WriteOptions): Promise<void> {
    return writeOperations(this.engine, operations, options).catch(throwForLevel)
  }

  protected _chainedBatch(): object {
    return new LevelChainedBatch(this, this.engine)
  }

  protected _clear(options: EncodedRangeOptions): Promise<void> {
    const { engine } = this
    return this.#beforeClosing(clearRange(engine, LevelSnapshot.readerFor(engine, options), toRange(options), options))
  }

  protected _iterator(options: EncodedRangeOptions): object {
    return new EntryIterator(this, this.engine, options)
  }

  protected _keys(options: EncodedRangeOptions): object {
    return new KeyIterator(this, this.engine, options)
  }

  protected _values(options: EncodedRangeOptions): object {
    return new ValueIterator(this, this.engine, options)
  }

  protected _snapshot(options: object): object {
    try {
      return new LevelSnapshot(this.engine, options)
    } catch (error) {
      throwForLevel(error)
    }
  }

  async #overSpan<T>(span: SpanArguments, call: (start: Bytes, end: Bytes) => Promise<T>): Promise<T> {
    if (span.length < 2) throw new TypeError("The arguments 'start' and 'end' are required")
    if (this.status === 'opening') return this.deferAsync(() => this.#overSpan(span, call))
    if (this.status !== 'open') throw notOpen()
    const [start, end, options] = span
    const encoding = this.keyEncoding<unknown, unknown>(options?.keyEncoding as never)
    return call(toBytes(encoding.encode(start)), toBytes(encoding.encode(end))).catch(throwForLevel)
  }

  #beforeClosing<T>(call: Promise<T>): Promise<T> {
    this.#unfinished.add(call)
    return call.catch(throwForLevel).finally(() => this.#unfinished.delete(call))
  }
}
