// Stands in for classic-level 1, whose calls take a callback or give a promise.
import { AbstractChainedBatch, AbstractLevel } from 'abstract-level-1'
import { type Bytes, destroy, repair, type WriteOptions } from '../../index.js'
import {
  type Encoded,
  type EncodedOperation,
  type EncodedRangeOptions,
  type EncodedReadOptions,
  toBytes,
  toRange,
  toReadOptions,
  toWriteOptions,
} from '../../level/encoded.js'
import { forLevel, levelError, notOpen, throwForLevel, throwForOpen } from '../../level/errors.js'
import { checkLocation } from '../../level/open-options.js'
import type { OpenOptions } from '../../level/types.js'
import { writeOperations } from '../../level/write-batches.js'
import { Binding } from '../binding.js'
import { type Callback, callBack, notFound } from '../callbacks.js'
import { chainedBatchClass } from '../chained-batch.js'
import { Iterator } from './iterator.js'

interface Level {
  readonly status: string
  close(callback: Callback): void
  defer(call: () => void): void
  keyEncoding(name: unknown): { encode(key: unknown): Encoded }
}

const BaseLevel = AbstractLevel as unknown as new (manifest: object, options: unknown) => Level
const ChainedBatch = chainedBatchClass(AbstractChainedBatch, forLevel)

/** A new one each time: abstract-level adds to the objects inside. */
const newManifest = (): object => ({
  encodings: { utf8: true, buffer: true, view: true },
  seek: true,
  createIfMissing: true,
  errorIfExists: true,
  additionalMethods: { approximateSize: true, compactRange: true },
})

/** Gives a promise only if the caller has passed no callback. */
function eitherWay<T>(callback: unknown, start: (callback: Callback<[T]>) => void): Promise<T | undefined> | undefined {
  if (callback === undefined) {
    return new Promise((resolve, reject) => start((error, result) => (error ? reject(error) : resolve(result))))
  }
  if (typeof callback !== 'function') throw new TypeError('Callback must be a function')
  start(callback as Callback<[T]>)
  return undefined
}

export class ClassicLevel extends BaseLevel {
  readonly #location: string
  readonly #binding: Binding

  constructor(location: string, options?: unknown, legacyCallback?: unknown) {
    if (typeof options === 'function' || typeof legacyCallback === 'function') {
      throw levelError('LEVEL_LEGACY', 'The constructor takes no callback. Call open() to learn when it is open')
    }
    checkLocation(location)
    super(newManifest(), options)
    this.#location = location
    this.#binding = new Binding(location, notOpen)
  }

  static destroy(location: string, callback?: unknown): Promise<unknown> | undefined {
    checkLocation(location)
    return eitherWay(callback, (done) => callBack(() => destroy(location), forLevel, done))
  }

  static repair(location: string, callback?: unknown): Promise<unknown> | undefined {
    checkLocation(location)
    return eitherWay(callback, (done) => callBack(async () => void (await repair(location)), forLevel, done))
  }

  get location(): string {
    return this.#location
  }

  override close(callback?: unknown): Promise<unknown> | undefined {
    return eitherWay(callback, (done) => {
      this.#binding.noteClosing(
        new Promise<void>((resolve) =>
          super.close((...outcome) => {
            resolve()
            done(...outcome)
          }),
        ),
      )
    })
  }

  approximateSize(...span: unknown[]): Promise<unknown> | undefined {
    return this.#overSpan(span, (start, end) => this.#binding.approximateSize(start, end))
  }

  compactRange(...span: unknown[]): Promise<unknown> | undefined {
    return this.#overSpan(span, (start, end) => this.#binding.compactRange(start, end))
  }

  getProperty(property: string): string {
    if (typeof property !== 'string') throw new TypeError("The first argument 'property' must be a string")
    if (this.status !== 'open') throw notOpen()
    return this.#binding.getProperty(property)
  }

  _open(options: OpenOptions, callback: Callback): void {
    callBack(
      () => this.#binding.open(options).catch((error) => throwForOpen(error, this.#location)),
      forLevel,
      callback,
    )
  }

  _close(callback: Callback): void {
    callBack(() => this.#binding.close(), forLevel, callback)
  }

  _get(key: Encoded, options: EncodedReadOptions, callback: Callback<[Bytes]>): void {
    const get = (): Promise<Bytes | undefined> => this.#binding.engine.get(toBytes(key), toReadOptions(options))
    callBack(get, forLevel, (error, value) => {
      if (error || value !== undefined) callback(error, value)
      else callback(Object.assign(notFound(), { code: 'LEVEL_NOT_FOUND' }))
    })
  }

  _getMany(keys: Encoded[], options: EncodedReadOptions, callback: Callback<[(Bytes | undefined)[]]>): void {
    callBack(() => this.#binding.engine.getMany(keys.map(toBytes), toReadOptions(options)), forLevel, callback)
  }

  _put(key: Encoded, value: Encoded, options: WriteOptions, callback: Callback): void {
    callBack(() => this.#binding.engine.put(toBytes(key), toBytes(value), toWriteOptions(options)), forLevel, callback)
  }

  _del(key: Encoded, options: WriteOptions, callback: Callback): void {
    callBack(() => this.#binding.engine.delete(toBytes(key), toWriteOptions(options)), forLevel, callback)
  }

  _batch(operations: EncodedOperation[], options: WriteOptions, callback: Callback): void {
    callBack(() => writeOperations(this.#binding.engine, operations, options), forLevel, callback)
  }

  _chainedBatch(): object {
    return new ChainedBatch(this, this.#binding)
  }

  _clear(options: EncodedRangeOptions, callback: Callback): void {
    callBack(() => this.#binding.clear(toRange(options), options), forLevel, callback)
  }

  _iterator(options: EncodedRangeOptions): object {
    try {
      return new Iterator(this, this.#binding.engine, options)
    } catch (error) {
      throwForLevel(error)
    }
  }

  #overSpan<T>(span: unknown[], call: (start: Encoded, end: Encoded) => Promise<T>): Promise<unknown> | undefined {
    const [start, end, third, fourth] = span
    if (span.length < 2 || typeof start === 'function' || typeof end === 'function') {
      throw new TypeError("The arguments 'start' and 'end' are required")
    }
    const [options, callback] = typeof third === 'function' ? [undefined, third] : [third, fourth]
    const run = (): Promise<T> => {
      if (this.status !== 'open') throw notOpen()
      const encoding = this.keyEncoding((options as { keyEncoding?: unknown } | null | undefined)?.keyEncoding)
      return call(encoding.encode(start), encoding.encode(end))
    }
    return eitherWay<T>(callback, (done) => {
      if (this.status === 'opening') this.defer(() => callBack(run, forLevel, done))
      else callBack(run, forLevel, done)
    })
  }
}
