import { type Transaction, WriteBatch } from '../index.js'
import { bytesOf, stampOfPointer } from './layout.js'
import { keyScratch, Scratch } from './scratch.js'

const valueScratch = new Scratch()

/** The writes of one operation, held back from the transaction until all of them are known to be good. */
export class Staging {
  private readonly batch = new WriteBatch()
  private readonly values = new Map<string, Buffer | string | undefined>()

  constructor(readonly tx: Transaction) {}

  get(key: string): Buffer | undefined {
    if (!this.values.has(key)) return this.tx.getSync(keyScratch.bytesOf(key))
    const value = this.values.get(key)
    return typeof value === 'string' ? bytesOf(value) : value
  }

  getStamp(key: string): string | undefined {
    const bytes = this.get(key)
    return bytes && stampOfPointer(bytes)
  }

  /** A string is latin1, as keys are. */
  put(key: string, value: Buffer | string): void {
    this.putUnread(key, value)
    this.values.set(key, value)
  }

  /** For a key that `get` will not be asked for. */
  putUnread(key: string, value: Buffer | string): void {
    this.batch.put(keyScratch.bytesOf(key), typeof value === 'string' ? valueScratch.bytesOf(value) : value)
  }

  delete(key: string): void {
    this.batch.delete(keyScratch.bytesOf(key))
    this.values.set(key, undefined)
  }

  apply(): void {
    this.tx.write(this.batch)
  }
}
