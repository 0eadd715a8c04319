import { type Database, WriteBatch, type WriteOptions } from '../index.js'
import { type EncodedOperation, toBytes, toWriteOptions } from './encoded.js'

const LARGEST_SPARE_BYTES = 2 ** 20

/** The last batch that was done with. Using it again saves growing a new one to the same size. */
let spare: WriteBatch | undefined

export function takeBatch(): WriteBatch {
  const batch = spare ?? new WriteBatch()
  spare = undefined
  return batch
}

export function giveBack(batch: WriteBatch): void {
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
  return written
}
