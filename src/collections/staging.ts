import { type Transaction, WriteBatch } from '../index.js'
import { bytesOf, latin1Of } from './layout.js'

/** The writes of one operation, held back from the transaction until all of them are known to be good. */
export class Staging {
  private readonly values = new Map<string, Buffer | undefined>()

  constructor(readonly tx: Transaction) {}

  get(key: string): Buffer | undefined {
    return this.values.has(key) ? this.values.get(key) : this.tx.getSync(bytesOf(key))
  }

  getStamp(key: string): string | undefined {
    const bytes = this.get(key)
    return bytes && latin1Of(bytes)
  }

  /** A string is latin1, as keys are. */
  put(key: string, value: Buffer | string): void {
    this.values.set(key, typeof value === 'string' ? bytesOf(value) : value)
  }

  delete(key: string): void {
    this.values.set(key, undefined)
  }

  apply(): void {
    const batch = new WriteBatch()
    for (const [key, value] of this.values) {
      if (value === undefined) batch.delete(bytesOf(key))
      else batch.put(bytesOf(key), value)
    }
    this.tx.write(batch)
  }
}
