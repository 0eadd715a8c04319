import { AbstractChainedBatch } from 'abstract-level'
import type { Database, WriteBatch, WriteOptions } from '../index.js'
import { type Encoded, toBytes, toWriteOptions } from './encoded.js'
import { levelError, throwForLevel } from './errors.js'
import { giveBack, takeBatch } from './write-batches.js'

export class LevelChainedBatch extends AbstractChainedBatch<object, Encoded, Encoded> {
  readonly #engine: Database
  /** Undefined once it has been given back. An encoding can close the batch in the middle of a `put`. */
  #batch: WriteBatch | undefined = takeBatch()

  constructor(db: object, engine: Database) {
    super(db)
    this.#engine = engine
  }

  _put(key: Encoded, value: Encoded): void {
    this.#openBatch().put(toBytes(key), toBytes(value))
  }

  _del(key: Encoded): void {
    this.#openBatch().delete(toBytes(key))
  }

  _clear(): void {
    giveBack(this.#openBatch())
    this.#batch = takeBatch()
  }

  _write(options: WriteOptions): Promise<void> {
    return this.#engine.write(this.#openBatch(), toWriteOptions(options)).catch(throwForLevel)
  }

  async _close(): Promise<void> {
    if (this.#batch !== undefined) giveBack(this.#batch)
    this.#batch = undefined
  }

  #openBatch(): WriteBatch {
    if (this.#batch === undefined) throw levelError('LEVEL_BATCH_NOT_OPEN', 'The batch was written or closed')
    return this.#batch
  }
}
