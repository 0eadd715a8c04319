// The public types, under the names that classic-level gives them.
import type * as Abstract from 'abstract-level'
import type { Compression, Options } from '../index.js'

/** Sizes are in bytes. One that is out of LevelDB's bounds is moved to the nearest bound. */
export interface OpenOptions
  extends Abstract.AbstractOpenOptions,
    Pick<Options, 'readOnly' | 'shared' | 'lockTimeoutMs' | 'encryptionKey' | 'onEvent'> {
  /** Default: true, which is Snappy, but deflate where the tables already use it. */
  compression?: boolean | Compression | undefined
  /** Default: 32 MiB. */
  cacheSize?: number | undefined
  /** Default: 16 MiB. */
  writeBufferSize?: number | undefined
  /** Default: 4 KiB. */
  blockSize?: number | undefined
  /** Default: 16. */
  blockRestartInterval?: number | undefined
  /** Default: 2 MiB. */
  maxFileSize?: number | undefined
  /** Default: 1000. */
  maxOpenFiles?: number | undefined
  /** Lets the other threads of this process that pass it use the database too. `shared` admits other processes as well. */
  multithreading?: boolean | undefined
}

export interface DatabaseOptions<K, V> extends Abstract.AbstractDatabaseOptions<K, V>, Omit<OpenOptions, 'passive'> {}

interface Caching {
  /** Whether blocks read from disk join the cache. Default: true, but false for iterators. */
  fillCache?: boolean | undefined
}

interface Syncing {
  /** Whether the write is on stable storage before the call completes. Default: false. */
  sync?: boolean | undefined
}

export interface GetOptions<K, V> extends Abstract.AbstractGetOptions<K, V>, Caching {}
export interface GetManyOptions<K, V> extends Abstract.AbstractGetManyOptions<K, V>, Caching {}
export interface HasOptions<K> extends Abstract.AbstractHasOptions<K>, Caching {}
export interface HasManyOptions<K> extends Abstract.AbstractHasManyOptions<K>, Caching {}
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
export type Snapshot = Abstract.AbstractSnapshot

export interface ChainedBatch<Db, K, V> extends Abstract.AbstractChainedBatch<Db, K, V> {
  write(options?: ChainedBatchWriteOptions): Promise<void>
}

/** The methods that abstract-level implements, retyped to take the options above. */
export interface LevelMethods<Key, Value> extends Abstract.AbstractLevel<string | Buffer | Uint8Array, Key, Value> {
  open(options?: OpenOptions): Promise<void>
  get(key: Key): Promise<Value | undefined>
  get<K = Key, V = Value>(key: K, options: GetOptions<K, V>): Promise<V | undefined>
  getSync(key: Key): Value | undefined
  getSync<K = Key, V = Value>(key: K, options: GetOptions<K, V>): V | undefined
  getMany(keys: Key[]): Promise<(Value | undefined)[]>
  getMany<K = Key, V = Value>(keys: K[], options: GetManyOptions<K, V>): Promise<(V | undefined)[]>
  has(key: Key): Promise<boolean>
  has<K = Key>(key: K, options: HasOptions<K>): Promise<boolean>
  hasMany(keys: Key[]): Promise<boolean[]>
  hasMany<K = Key>(keys: K[], options: HasManyOptions<K>): Promise<boolean[]>
  put(key: Key, value: Value): Promise<void>
  put<K = Key, V = Value>(key: K, value: V, options: PutOptions<K, V>): Promise<void>
  del(key: Key): Promise<void>
  del<K = Key>(key: K, options: DelOptions<K>): Promise<void>
  batch(operations: BatchOperation<this, Key, Value>[]): Promise<void>
  batch<K = Key, V = Value>(operations: BatchOperation<this, K, V>[], options: BatchOptions<K, V>): Promise<void>
  batch(): ChainedBatch<this, Key, Value>
  iterator(): Iterator<this, Key, Value>
  iterator<K = Key, V = Value>(options: IteratorOptions<K, V>): Iterator<this, K, V>
  keys(): KeyIterator<this, Key>
  keys<K = Key>(options: KeyIteratorOptions<K>): KeyIterator<this, K>
  values(): ValueIterator<this, Key, Value>
  values<K = Key, V = Value>(options: ValueIteratorOptions<K, V>): ValueIterator<this, K, V>
}
