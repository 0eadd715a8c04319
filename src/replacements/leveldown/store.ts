import { AbstractChainedBatch, AbstractLevelDOWN } from 'abstract-leveldown'
import type { ReadOptions, WriteOptions } from '../../index.js'
import { type EncodedOperation, toReadOptions, toWriteOptions } from '../../level/encoded.js'
import type { OpenOptions } from '../../level/types.js'
import { writeOperations } from '../../level/write-batches.js'
import { fs, path } from '../../platform/builtins.js'
import { Binding } from '../binding.js'
import { type Callback, callBack, notFound } from '../callbacks.js'
import { chainedBatchClass } from '../chained-batch.js'
import type { Data } from '../entry-reader.js'
import { forLevelDown, missingParent, notOpen } from './errors.js'
import { Iterator, type IteratorOptions } from './iterator.js'
import { limitOf, type RangeOptions, rangeOf, serialized, withoutStartAndEnd } from './ranges.js'

interface AbstractStore {
  readonly status: string
  iterator(options?: unknown): object
  clear(options: unknown, callback?: unknown): void
}

interface GetOptions {
  asBuffer: boolean
  fillCache?: boolean
}

const BaseStore = AbstractLevelDOWN as unknown as (new () => AbstractStore) & ((manifest: object) => void)
const ChainedBatch = chainedBatchClass(AbstractChainedBatch, forLevelDown)
const BINDING = Symbol('binding')
const ITERATORS = Symbol('iterators')

function readOptionsOf({ asBuffer, fillCache }: GetOptions): ReadOptions | undefined {
  return toReadOptions({ keyEncoding: 'buffer', valueEncoding: asBuffer ? 'buffer' : 'utf8', fillCache })
}

function checkSpan(method: string, start: unknown, end: unknown, callback: unknown): void {
  if ([start, end].some((bound) => bound === undefined || bound === null || typeof bound === 'function')) {
    throw new Error(`${method}() requires valid \`start\` and \`end\` arguments`)
  }
  if (typeof callback !== 'function') throw new Error(`${method}() requires a callback argument`)
}

/** The methods of a LevelDOWN. It is never constructed, because that has to work without `new`. See `initialize`. */
export class Store extends BaseStore {
  declare location: string
  declare [BINDING]: Binding
  declare [ITERATORS]: Set<Iterator>

  override iterator(options?: unknown): object {
    return super.iterator(withoutStartAndEnd(options))
  }

  override clear(options: unknown, callback?: unknown): void {
    super.clear(withoutStartAndEnd(options), callback)
  }

  approximateSize(start: unknown, end: unknown, callback: Callback<[number]>): void {
    checkSpan('approximateSize', start, end, callback)
    callBack(() => this[BINDING].approximateSize(serialized(start), serialized(end)), forLevelDown, callback)
  }

  compactRange(start: unknown, end: unknown, callback: Callback): void {
    checkSpan('compactRange', start, end, callback)
    callBack(() => this[BINDING].compactRange(serialized(start), serialized(end)), forLevelDown, callback)
  }

  getProperty(property: string): string {
    if (typeof property !== 'string') throw new Error('getProperty() requires a valid `property` argument')
    return this[BINDING].getProperty(property)
  }

  _serializeKey(key: unknown): Data {
    return serialized(key)
  }

  _serializeValue(value: unknown): Data {
    return serialized(value)
  }

  _open(options: OpenOptions, callback: Callback): void {
    const { location } = this
    const open = (): Promise<void> => {
      // LevelDB makes the folder itself, and no more.
      if (!fs.existsSync(path.dirname(location))) throw missingParent(location)
      return this[BINDING].open(options)
    }
    callBack(open, (error) => forLevelDown(error, location), callback)
  }

  _close(callback: Callback): void {
    for (const iterator of this[ITERATORS]) this[BINDING].closeAfter(iterator.release(true))
    const closed = this[BINDING].close()
    this[BINDING].noteClosing(closed)
    callBack(() => closed, forLevelDown, callback)
  }

  _get(key: Data, options: GetOptions, callback: Callback<[Data]>): void {
    const get = (): Promise<Data | undefined> => this[BINDING].engine.get(key, readOptionsOf(options))
    callBack(get, forLevelDown, (error, value) => {
      if (value === undefined) callback(error ?? notFound())
      else callback(null, value)
    })
  }

  _getMany(keys: Data[], options: GetOptions, callback: Callback<[(Data | undefined)[]]>): void {
    callBack(() => this[BINDING].engine.getMany(keys, readOptionsOf(options)), forLevelDown, callback)
  }

  _put(key: Data, value: Data, options: WriteOptions, callback: Callback): void {
    callBack(() => this[BINDING].engine.put(key, value, toWriteOptions(options)), forLevelDown, callback)
  }

  _del(key: Data, options: WriteOptions, callback: Callback): void {
    callBack(() => this[BINDING].engine.delete(key, toWriteOptions(options)), forLevelDown, callback)
  }

  _batch(operations: EncodedOperation[], options: WriteOptions, callback: Callback): void {
    callBack(() => writeOperations(this[BINDING].engine, operations, options), forLevelDown, callback)
  }

  _chainedBatch(): object {
    return new ChainedBatch(this, this[BINDING])
  }

  _clear(options: RangeOptions, callback: Callback): void {
    const extent = { reverse: options.reverse, limit: limitOf(options) }
    callBack(() => this[BINDING].clear(rangeOf(options), extent), forLevelDown, callback)
  }

  _iterator(options: IteratorOptions): object {
    if (this.status !== 'open') throw new Error('cannot call iterator() before open()')
    return new Iterator(this, this[BINDING].engine, options, this[ITERATORS])
  }
}

export function initialize(store: Store, location: string): void {
  const features = [
    'bufferKeys',
    'snapshots',
    'permanence',
    'seek',
    'clear',
    'getMany',
    'createIfMissing',
    'errorIfExists',
  ]
  const additionalMethods = { approximateSize: true, compactRange: true }
  BaseStore.call(store, { ...Object.fromEntries(features.map((name) => [name, true])), additionalMethods })
  store.location = location
  store[BINDING] = new Binding(location, notOpen)
  store[ITERATORS] = new Set()
}
