import {
  type Bytes,
  type KeyUnder,
  type Range,
  type Reader,
  type ReadOptions,
  type Scan,
  type ScanOptions,
  type SplitEncoding,
  type Transaction,
  type ValueUnder,
  VarveError,
  WriteBatch,
} from '../index.js'
import { invalid, quote, toBuffer } from './arguments.js'
import { type BucketCursor, LiveCursor } from './cursor.js'
import { decodeSequence, encodeSequence, join, ROOT_BUCKET, sequenceOf } from './layout.js'
import { BucketNode } from './node.js'
import { entriesUnder, keysUnder, type Result, valuesUnder } from './scan.js'
import { Space } from './space.js'

/** A key space of its own, with entries and sub-buckets. It can be used for as long as its transaction. */
export interface Bucket extends Pick<Reader, 'entries' | 'keys' | 'values'> {
  /** Throws ALREADY_EXISTS if there is one of this name. */
  createBucket(name: Bytes): Bucket
  createBucketIfNotExists(name: Bytes): Bucket
  bucket(name: Bytes): Bucket | undefined
  /** Deletes a sub-bucket with everything below it. Throws NOT_FOUND if there is none of this name. */
  deleteBucket(name: Bytes): void
  /** The names of the sub-buckets, in order. */
  buckets<O extends ScanOptions & SplitEncoding>(options: O): KeyUnder<O>[]
  buckets(options?: ScanOptions & { encoding?: undefined }): Buffer[]
  buckets(options: ScanOptions & { encoding: 'utf8' }): string[]

  get: Reader['getSync']
  has: Reader['hasSync']
  /** Throws VALIDATION if `key` is the name of a sub-bucket. */
  put(key: Bytes, value: Bytes): void
  delete(key: Bytes): void
  /** Counts from 1, for each bucket. A transaction that does not commit uses up no numbers. */
  nextSequence(): number
  cursor<O extends Range & ReadOptions & SplitEncoding>(options: O): BucketCursor<KeyUnder<O>, ValueUnder<O>>
  cursor(options?: Range & ReadOptions & { encoding?: undefined }): BucketCursor
  cursor(options: Range & ReadOptions & { encoding: 'utf8' }): BucketCursor<string>
}

function toName(name: Bytes): Buffer {
  const bytes = toBuffer(name, 'name')
  if (bytes.length === 0) throw invalid('name must not be empty')
  return bytes
}

class NodeBucket {
  readonly #space: Space
  readonly #node: BucketNode

  constructor(space: Space, node: BucketNode) {
    this.#space = space
    this.#node = node
  }

  createBucket(name: Bytes): NodeBucket {
    const bytes = toName(name)
    if (this.#hasBucket(bytes)) throw new VarveError('ALREADY_EXISTS', `There is already a bucket ${quote(bytes)}`)
    this.#refuseKey(bytes)
    this.#space.writeWithVersion(new WriteBatch().put(join(this.#node.namePrefix, bytes), ''))
    return new NodeBucket(this.#space, this.#node.child(bytes))
  }

  createBucketIfNotExists(name: Bytes): NodeBucket {
    return this.bucket(name) ?? this.createBucket(name)
  }

  bucket(name: Bytes): NodeBucket | undefined {
    const bytes = toName(name)
    return this.#hasBucket(bytes) ? new NodeBucket(this.#space, this.#node.child(bytes)) : undefined
  }

  deleteBucket(name: Bytes): void {
    const bytes = toName(name)
    if (!this.#hasBucket(bytes)) {
      this.#refuseKey(bytes)
      throw new VarveError('NOT_FOUND', `There is no bucket ${quote(bytes)}`)
    }
    const batch = new WriteBatch().delete(join(this.#node.namePrefix, bytes))
    for (const key of this.#tx.keys({ prefix: this.#node.child(bytes).prefix, fillCache: false })) batch.delete(key)
    this.#tx.write(batch)
    this.#node.deleteChild(bytes)
  }

  buckets(options?: ScanOptions): Result[] {
    return [...keysUnder(this.#tx, this.#node.namePrefix, options)]
  }

  get(key: Bytes, options?: ReadOptions): Result | undefined {
    return this.#tx.getSync(join(this.#node.entryPrefix, toBuffer(key, 'key')), options)
  }

  has(key: Bytes, options?: ReadOptions): boolean {
    return this.#tx.hasSync(join(this.#node.entryPrefix, toBuffer(key, 'key')), options)
  }

  put(key: Bytes, value: Bytes): void {
    const stored = this.#keyToWrite(key)
    if (this.#node.name === undefined) this.#space.writeWithVersion(new WriteBatch().put(stored, value))
    else this.#tx.put(stored, value)
    this.#node.writeCount++
    this.#node.putCount++
  }

  delete(key: Bytes): void {
    this.#tx.delete(this.#keyToWrite(key))
    this.#node.writeCount++
  }

  nextSequence(): number {
    const key = sequenceOf(this.#node.prefix)
    const stored = this.#tx.getSync(key)
    const last = stored === undefined ? 0 : decodeSequence(stored)
    if (last === undefined) throw new VarveError('CORRUPTION', "The bucket's sequence is not a number")
    this.#space.writeWithVersion(new WriteBatch().put(key, encodeSequence(last + 1)))
    return last + 1
  }

  entries(options?: ScanOptions): Scan<[Result, Result]> {
    return entriesUnder(this.#tx, this.#node.entryPrefix, options)
  }

  keys(options?: ScanOptions): Scan<Result> {
    return keysUnder(this.#tx, this.#node.entryPrefix, options)
  }

  values(options?: ScanOptions): Scan<Result> {
    return valuesUnder(this.#tx, this.#node.entryPrefix, options)
  }

  cursor(options: Range & ReadOptions = {}): BucketCursor<Result> {
    return new LiveCursor(this.#tx, this.#node, options)
  }

  /** Every operation comes through here, so none can leave keys under a deleted bucket. */
  get #tx(): Transaction {
    this.#node.checkExists()
    return this.#space.tx
  }

  #hasBucket(name: Buffer): boolean {
    return this.#tx.hasSync(join(this.#node.namePrefix, name))
  }

  #refuseKey(name: Buffer): void {
    if (this.has(name)) throw new VarveError('VALIDATION', `${quote(name)} is a key, not a bucket`)
  }

  #keyToWrite(key: Bytes): Buffer {
    const bytes = toBuffer(key, 'key')
    if (this.#hasBucket(bytes)) throw new VarveError('VALIDATION', `${quote(bytes)} is a bucket, not a key`)
    return join(this.#node.entryPrefix, bytes)
  }
}

const roots = new WeakMap<Space, NodeBucket>()

/** The bucket that holds all others. It always exists, and its keys are apart from the database's plain ones. */
export function rootBucket(tx: Transaction): Bucket {
  const space = Space.of(tx)
  const root = roots.get(space) ?? new NodeBucket(space, new BucketNode(ROOT_BUCKET))
  roots.set(space, root)
  // The encodings decide the result types at run time, and the interface's overloads say how.
  return root as unknown as Bucket
}
