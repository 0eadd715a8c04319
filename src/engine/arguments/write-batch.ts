import { VarveError, withCode } from '../../base/errors.js'
import { isUint8Array } from '../../base/typed-arrays.js'
import type { Bytes } from '../bytes/byte-writer.js'
import { GIB, MAX_BATCH_BYTES, MAX_BATCH_OPERATIONS, MIB } from '../bytes/limits.js'
import { Slab, Span } from '../bytes/slab.js'
import { publicCall, refuseReentry } from '../bytes/user-code.js'
import { BATCH_HEADER_BYTES, BatchBuilder, BatchReader } from '../memtable/batch.js'
import { checkKey, checkValue, wrongArgument } from './checks.js'

/** A kind byte and two varints. */
const MAX_OPERATION_OVERHEAD_BYTES = 9

/** Throws unless a batch of this size can take one more operation with `extraBytes` of key and value. */
export function checkBatchRoom(batchBytes: number, operations: number, extraBytes: number): void {
  if (batchBytes + extraBytes + MAX_OPERATION_OVERHEAD_BYTES > MAX_BATCH_BYTES || operations >= MAX_BATCH_OPERATIONS) {
    const limits = `${MAX_BATCH_BYTES / GIB} GiB and ${MAX_BATCH_OPERATIONS} operations`
    throw new VarveError('LIMIT_EXCEEDED', `A batch or a transaction is limited to ${limits}`)
  }
}

export function addPut(batch: BatchBuilder, key: Bytes, value: Bytes): BatchBuilder {
  const keyBytes = checkKey(key)
  const valueBytes = checkValue(value)
  checkBatchRoom(batch.data.length, batch.count, keyBytes + valueBytes)
  batch.put(key, keyBytes, value, valueBytes)
  return batch
}

export function addDelete(batch: BatchBuilder, key: Bytes): BatchBuilder {
  const keyBytes = checkKey(key)
  checkBatchRoom(batch.data.length, batch.count, keyBytes)
  batch.delete(key, keyBytes)
  return batch
}

const single = new BatchBuilder()

/** The batch for a lone put or delete, emptied. It is in use only until that call returns. */
export function emptySingleBatch(): BatchBuilder {
  refuseReentry()
  if (single.data.slab.length > MIB) single.data.release()
  single.clear()
  return single
}

/** A bundler can put several copies of varvedb in one program. Under this key, a batch gives its bytes to the others. */
const AS_STORED = Symbol.for('varvedb.batch')

function copyOfForeign(batch: unknown): BatchBuilder {
  const asStored = (batch as { [AS_STORED]?: unknown } | null | undefined)?.[AS_STORED]
  const bytes: unknown = typeof asStored === 'function' ? asStored.call(batch) : undefined
  const operations = new BatchReader()
  if (!isUint8Array(bytes) || !operations.check(new Span().set(Slab.wrap(bytes), 0, bytes.length))) {
    throw wrongArgument('batch', 'a WriteBatch', batch)
  }
  const copy = new BatchBuilder()
  while (operations.next()) copy.add(operations.entry)
  return copy
}

export let builderOf: (batch: WriteBatch) => BatchBuilder

/** Puts and deletes that are written together or not at all. It copies what it is given, and can be reused. */
export class WriteBatch {
  readonly #builder = publicCall(() => new BatchBuilder())

  static {
    builderOf = (batch) =>
      typeof batch === 'object' && batch !== null && #builder in batch ? batch.#builder : copyOfForeign(batch)
    Object.defineProperty(WriteBatch.prototype, AS_STORED, {
      value(this: WriteBatch): Uint8Array | undefined {
        if (!(#builder in this)) return undefined
        const builder = this.#builder
        builder.seal(1)
        return builder.data.slab.window(0, builder.data.length)
      },
    })
  }

  /** The number of operations. */
  get length(): number {
    return this.#builder.count
  }

  /** The size of the operations as the journal stores them. */
  get byteLength(): number {
    return this.#builder.data.length - BATCH_HEADER_BYTES
  }

  put(key: Bytes, value: Bytes): this {
    try {
      refuseReentry()
      addPut(this.#builder, key, value)
      return this
    } catch (error) {
      throw withCode(error)
    }
  }

  delete(key: Bytes): this {
    try {
      refuseReentry()
      addDelete(this.#builder, key)
      return this
    } catch (error) {
      throw withCode(error)
    }
  }

  clear(): this {
    refuseReentry()
    this.#builder.clear()
    return this
  }
}
