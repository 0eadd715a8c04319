import type { Data, Encoding } from '../data/dataset.js'
import type { BatchWriter, Engine, Store, StoreOptions } from './store.js'

/** Copies into Node's buffer pool, which is faster than the separate allocation that lmdb's `get` makes. */
function copyOf(borrowed: Buffer | undefined): Buffer | undefined {
  if (borrowed === undefined) return undefined
  const copy = Buffer.allocUnsafe(borrowed.length)
  // lmdb overrides `length` on a larger buffer, which `copy` and `set` do not honour.
  copy.set(new Uint8Array(borrowed.buffer, borrowed.byteOffset, borrowed.length))
  return copy
}

export const lmdb: Engine = {
  name: 'lmdb',
  async open<T extends Data>(directory: string, encoding: Encoding<T>, options: StoreOptions): Promise<Store<T>> {
    const { open } = await import('lmdb')
    const isText = encoding === 'utf8'
    const db = open<T, T>({
      path: directory,
      keyEncoding: isText ? 'ordered-binary' : 'binary',
      encoding: isText ? 'string' : 'binary',
      // Without overlappingSync, a commit resolves after its sync. With noSync, it survives the process's death only.
      ...(options.sync ? { overlappingSync: false } : { noSync: true, useWritemap: true }),
    })
    const get = isText ? (key: T) => db.get(key) : (key: T) => copyOf(db.getBinaryFast(key)) as T | undefined
    // Concurrent writers share a commit only through the asynchronous calls.
    const mayBlock = !options.sync && !options.asyncWritesOnly
    const writer: BatchWriter<T> = mayBlock
      ? { put: (key, value) => db.putSync(key, value), delete: (key) => db.removeSync(key) }
      : { put: (key, value) => db.put(key, value), delete: (key) => db.remove(key) }

    return {
      put: writer.put,
      get,
      getSync: get,
      writeBatch: (fill) => (mayBlock ? db.transactionSync(() => fill(writer)) : db.batch(() => fill(writer))),
      scan({ gte, lt, limit, reverse }, visit) {
        for (const { key, value } of db.getRange({ start: gte, end: lt, limit, reverse })) visit(key, value)
      },
      close: () => db.close(),
    }
  },
}
