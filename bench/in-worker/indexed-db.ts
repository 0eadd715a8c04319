import { type Entry, type OpenStore, SCAN_STEP_ENTRIES } from './store.js'

const STORE = 'entries'

function resultOf<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })
}

export const openStore: OpenStore = async (name) => {
  const opening = indexedDB.open(name)
  opening.onupgradeneeded = () => opening.result.createObjectStore(STORE)
  const db = await resultOf(opening)

  const write = (entries: Entry[]) =>
    new Promise((resolve, reject) => {
      const transaction = db.transaction(STORE, 'readwrite')
      const store = transaction.objectStore(STORE)
      for (const [key, value] of entries) store.put(value, key)
      transaction.oncomplete = resolve
      transaction.onabort = () => reject(transaction.error)
      transaction.commit()
    })
  const read = async (range: IDBKeyRange, limit: number): Promise<Entry[]> => {
    const store = db.transaction(STORE).objectStore(STORE)
    const [keys, values] = await Promise.all([
      resultOf(store.getAllKeys(range, limit)),
      resultOf(store.getAll(range, limit)),
    ])
    return keys.map((key, i) => [key as string, values[i]])
  }

  return {
    put: (key, value) => write([[key, value]]),
    putAll: write,
    get: (key) => resultOf(db.transaction(STORE).objectStore(STORE).get(key)),
    readFrom: (key, limit) => read(IDBKeyRange.lowerBound(key), limit),
    async scan(visit) {
      for (let after: string | undefined = ''; after !== undefined; ) {
        const step = await read(IDBKeyRange.lowerBound(after, true), SCAN_STEP_ENTRIES)
        step.forEach(visit)
        after = step.at(-1)?.[0]
      }
    },
    close: () => db.close(),
  }
}
