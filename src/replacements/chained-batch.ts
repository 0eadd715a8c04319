import { WriteBatch, type WriteOptions } from '../index.js'
import { type Encoded, toBytes, toWriteOptions } from '../level/encoded.js'
import type { Binding } from './binding.js'
import { type Callback, callBack, type Translate } from './callbacks.js'

type BatchBase = new (db: object) => object
type BatchClass = new (db: object, binding: Binding) => object

/** The two older abstract classes ask the same of a chained batch. */
export function chainedBatchClass(Base: unknown, translate: Translate): BatchClass {
  return class ChainedBatch extends (Base as BatchBase) {
    readonly #binding: Binding
    readonly #batch = new WriteBatch()

    constructor(db: object, binding: Binding) {
      super(db)
      this.#binding = binding
    }

    _put(key: Encoded, value: Encoded): void {
      this.#batch.put(toBytes(key), toBytes(value))
    }

    _del(key: Encoded): void {
      this.#batch.delete(toBytes(key))
    }

    _clear(): void {
      this.#batch.clear()
    }

    _write(options: WriteOptions, callback: Callback): void {
      callBack(() => this.#binding.engine.write(this.#batch, toWriteOptions(options)), translate, callback)
    }
  }
}
