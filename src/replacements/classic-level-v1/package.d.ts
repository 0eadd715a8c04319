import type * as Abstract from 'abstract-level'
import { AbstractLevel } from 'abstract-level'
import type { OpenOptions as Sizes } from 'varvedb/level'

type Done<T = void> = Abstract.NodeCallback<T>

interface Caching {
  /** Whether blocks read from disk join the cache. Default: true, but false for iterators. */
  fillCache?: boolean | undefined
}

interface Syncing {
  /** Whether the write is on stable storage before the call completes. Default: false. */
  sync?: boolean | undefined
}

export interface OpenOptions extends Abstract.AbstractOpenOptions, Omit<Sizes, keyof Abstract.AbstractOpenOptions> {}
export interface DatabaseOptions<K, V> extends Abstract.AbstractDatabaseOptions<K, V>, Omit<OpenOptions, 'passive'> {}
export interface GetOptions<K, V> extends Abstract.AbstractGetOptions<K, V>, Caching {}
export interface GetManyOptions<K, V> extends Abstract.AbstractGetManyOptions<K, V>, Caching {}
export interface PutOptions<K, V> extends Abstract.AbstractPutOptions<K, V>, Syncing {}
export interface DelOptions<K> extends Abstract.AbstractDelOptions<K>, Syncing {}
export interface BatchOptions<K, V> extends Abstract.AbstractBatchOptions<K, V>, Syncing {}
export interface ChainedBatchWriteOptions extends Abstract.AbstractChainedBatchWriteOptions, Syncing {}

export interface AdditionalIteratorOptions extends Caching {
  /** `nextv` stops once it has read more than this. Default: 16 KiB. */
  highWaterMarkBytes?: number | undefined
}

export interface StartEndOptions<K> {
  keyEncoding?: string | Abstract.Transcoder.PartialEncoder<K> | undefined
}

export type IteratorOptions<K, V> = Abstract.AbstractIteratorOptions<K, V> & AdditionalIteratorOptions
export type KeyIteratorOptions<K> = Abstract.AbstractKeyIteratorOptions<K> & AdditionalIteratorOptions
export type ValueIteratorOptions<K, V> = Abstract.AbstractValueIteratorOptions<K, V> & AdditionalIteratorOptions
export type Iterator<Db, K, V> = Abstract.AbstractIterator<Db, K, V>
export type KeyIterator<Db, K> = Abstract.AbstractKeyIterator<Db, K>
export type ValueIterator<Db, K, V> = Abstract.AbstractValueIterator<Db, K, V>
export type BatchOperation<Db, K, V> = Abstract.AbstractBatchOperation<Db, K, V>

export interface ChainedBatch<Db, K, V> extends Abstract.AbstractChainedBatch<Db, K, V> {
  write(options?: ChainedBatchWriteOptions): Promise<void>
  write(...rest: Then<ChainedBatchWriteOptions>): void
}

/** The last arguments of a call that takes a callback. */
type Then<Options, T = void> = [callback: Done<T>] | [options: Options, callback: Done<T>]

export declare class ClassicLevel<Key = string, Value = string> extends AbstractLevel<
  string | Buffer | Uint8Array,
  Key,
  Value
> {
  constructor(location: string, options?: DatabaseOptions<Key, Value> | undefined)

  /** Removes the database's own files. It first waits for a close of that folder that is under way. */
  static destroy(location: string): Promise<void>
  static destroy(location: string, callback: Done): void
  static repair(location: string): Promise<void>
  static repair(location: string, callback: Done): void

  get location(): string

  open(options?: OpenOptions): Promise<void>
  open(...rest: Then<OpenOptions>): void

  /** A missing key is an error with the code `LEVEL_NOT_FOUND`. */
  get(key: Key): Promise<Value>
  get(key: Key, callback: Done<Value>): void
  get<K = Key, V = Value>(key: K, options: GetOptions<K, V>): Promise<V>
  get<K = Key, V = Value>(key: K, options: GetOptions<K, V>, callback: Done<V>): void

  getMany(keys: Key[]): Promise<Value[]>
  getMany(keys: Key[], callback: Done<Value[]>): void
  getMany<K = Key, V = Value>(keys: K[], options: GetManyOptions<K, V>): Promise<V[]>
  getMany<K = Key, V = Value>(keys: K[], options: GetManyOptions<K, V>, callback: Done<V[]>): void

  put(key: Key, value: Value): Promise<void>
  put(key: Key, value: Value, callback: Done): void
  put<K = Key, V = Value>(key: K, value: V, options: PutOptions<K, V>): Promise<void>
  put<K = Key, V = Value>(key: K, value: V, options: PutOptions<K, V>, callback: Done): void

  del(key: Key): Promise<void>
  del(key: Key, callback: Done): void
  del<K = Key>(key: K, options: DelOptions<K>): Promise<void>
  del<K = Key>(key: K, options: DelOptions<K>, callback: Done): void

  batch(): ChainedBatch<this, Key, Value>
  batch(operations: BatchOperation<this, Key, Value>[]): Promise<void>
  batch(operations: BatchOperation<this, Key, Value>[], callback: Done): void
  batch<K = Key, V = Value>(operations: BatchOperation<this, K, V>[], options: BatchOptions<K, V>): Promise<void>
  batch<K = Key, V = Value>(operations: BatchOperation<this, K, V>[], options: BatchOptions<K, V>, callback: Done): void

  iterator(): Iterator<this, Key, Value>
  iterator<K = Key, V = Value>(options: IteratorOptions<K, V>): Iterator<this, K, V>
  keys(): KeyIterator<this, Key>
  keys<K = Key>(options: KeyIteratorOptions<K>): KeyIterator<this, K>
  values(): ValueIterator<this, Key, Value>
  values<K = Key, V = Value>(options: ValueIteratorOptions<K, V>): ValueIterator<this, K, V>

  /** Bytes in tables, from `start` up to but not including `end`. */
  approximateSize<K = Key>(start: K, end: K, options?: StartEndOptions<K>): Promise<number>
  approximateSize<K = Key>(start: K, end: K, ...rest: Then<StartEndOptions<K>, number>): void
  /** Compacts from `start` up to and including `end`. */
  compactRange<K = Key>(start: K, end: K, options?: StartEndOptions<K>): Promise<void>
  compactRange<K = Key>(start: K, end: K, ...rest: Then<StartEndOptions<K>>): void
  /** One of LevelDB's properties, or '' for a name that it does not have. */
  getProperty(property: string): string
}
