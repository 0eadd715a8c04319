// many-level 2 drives a database as abstract-level 1 was driven: with callbacks, and with an error for a missing key.
import { callbackify } from 'node:util'
import type { AbstractLevel } from 'abstract-level'
import { levelError } from './errors.js'

type Served = AbstractLevel<unknown, unknown, unknown>
type ServedMethod = 'open' | 'get' | 'getMany' | 'put' | 'del' | 'batch' | 'clear' | 'iterator' | 'keys' | 'values'

interface AnyIterator {
  nextv(size: number): Promise<unknown[]>
  seek(target: unknown, options: object): void
  close(): Promise<void>
}

function iteratorWithCallbacks(open: () => AnyIterator): object {
  let iterator: AnyIterator
  try {
    iterator = open()
  } catch (error) {
    // The host does not catch this, so a guest's request could end the process. It does pass on a failed read.
    iterator = { nextv: () => Promise.reject(error), seek: () => undefined, close: async () => undefined }
  }
  return {
    nextv: callbackify((size: number) => iterator.nextv(size)),
    seek: (target: unknown, options: object) => iterator.seek(target, options),
    close: callbackify(() => iterator.close()),
  }
}

/**
 * Makes a database or a sublevel fit to serve: `new ManyLevelHost(withCallbacks(db))`. The result has only what the
 * host calls, and takes whatever type the host asks for.
 */
export function withCallbacks<Hosted = object>(database: Record<ServedMethod, unknown>): Hosted {
  const db = database as Served
  const getMany = callbackify((keys: unknown[], options: object) => db.getMany(keys, options))
  return {
    supports: db.supports,
    open: callbackify((options: object) => db.open(options)),
    get: callbackify(async (key: unknown, options: object) => {
      const value = await db.get(key, options)
      if (value === undefined) throw levelError('LEVEL_NOT_FOUND', 'There is no such key')
      return value
    }),
    // The host reads the values even after an error.
    getMany: (keys: unknown[], options: object, callback: (error: unknown, values: unknown[]) => void) =>
      getMany(keys, options, (error, values) => callback(error, values ?? [])),
    put: callbackify((key: unknown, value: unknown, options: object) => db.put(key, value, options)),
    del: callbackify((key: unknown, options: object) => db.del(key, options)),
    batch: callbackify((operations: never[], options: object) => db.batch(operations, options)),
    clear: callbackify((options: object) => db.clear(options)),
    iterator: (options: object) => iteratorWithCallbacks(() => db.iterator(options)),
    keys: (options: object) => iteratorWithCallbacks(() => db.keys(options)),
    values: (options: object) => iteratorWithCallbacks(() => db.values(options)),
  } as Hosted
}
