import { type Transaction, VarveError, type WriteBatch } from '../index.js'
import { invalid } from './arguments.js'
import { LAYOUT_VERSION, VERSION_KEY, VERSIONS } from './layout.js'

const spaces = new WeakMap<Transaction, Space>()

/** One transaction's access to the reserved keys, once it is known that they can be understood. */
export class Space {
  private hasWrittenVersion = false

  private constructor(readonly tx: Transaction) {
    if (tx.comparatorName !== 'leveldb.BytewiseComparator') {
      throw new VarveError('UNSUPPORTED', `Buckets and blobs need bytewise order, not ${tx.comparatorName}`)
    }
    // Our own version's key is never read, so transactions that write it do not conflict over it.
    const [newer] = tx.keys({ prefix: VERSIONS, gt: VERSION_KEY, limit: 1 })
    if (newer !== undefined) {
      const versions = `version ${newer[VERSIONS.length]}, and this varvedb knows only ${LAYOUT_VERSION}`
      throw new VarveError('UNSUPPORTED', `The layout of the buckets and blobs is ${versions}. Upgrade varvedb`)
    }
  }

  static of(tx: Transaction): Space {
    if (typeof tx?.afterCommit !== 'function') throw invalid('tx must be a transaction, from begin, view or update')
    const space = spaces.get(tx) ?? new Space(tx)
    spaces.set(tx, space)
    return space
  }

  /** For any write that could be the first under the prefix. */
  writeWithVersion(batch: WriteBatch): void {
    this.tx.write(this.hasWrittenVersion ? batch : batch.put(VERSION_KEY, ''))
    this.hasWrittenVersion = true
  }
}
