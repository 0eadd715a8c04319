import { AbstractChainedBatch } from 'abstract-level'
import { type Database, WriteBatch, type WriteOptions } from '../index.js'
import { type Encoded, type EncodedOperation, toBytes, toWriteOptions } from './encoded.js'
import { throwForLevel } from './errors.js'

const LARGEST_SPARE_BYTES = 2 ** 20

/** The last batch that was done with. Using it again saves growing a new one to the same size. */
let spare: WriteBatch | undefined

function takeBatch(): WriteBatch {
  const batch = spare ?? new WriteBatch()
  spare = undefined
  return batch
}

function giveBack(batch: WriteBatch): void {
  if (batch.byteLength <= LARGEST_SPARE_BYTES) spare = batch.clear()
}

export function writeOperations(
  engine: Database,
  operations: EncodedOperation[],
  options: WriteOptions,
): Promise<void> {
  const batch = takeBatch()
  for (const operation of operations) {
    if (operation.type === 'put') batch.put(toBytes(operation.key), toBytes(operation.value))
    else batch.delete(toBytes(operation.key))
  }
  const written = engine.write(batch, toWriteOptions(options))
  giveBack(batch)
  return written.catch(throwForLevel)
}

export class LevelChainedBatch extends AbstractChainedBatch<object, Encoded, Encoded> {
  readonly #engine: Database
  #batch = takeBatch()

  constructor(db: object, engine: Database) {
    super(db)
    this.#engine = engine
  }

  _put(key: Encoded, value: Encoded): void {
    this.#batch.put(toBytes(key), toBytes(value))
  }

  _del(key: Encoded): void {
    this.#batch.delete(toBytes(key))
  }

  _clear(): void {
    giveBack(this.#batch)
    this.#batch = takeBatch()
  }

  _write(options: WriteOptions): Promise<void> {
    return this.#engine.write(this.#batch, toWriteOptions(options)).catch(throwForLevel)
  }

  async _close(): Promise<void> {
    giveBack(this.#batch)
  }
}
