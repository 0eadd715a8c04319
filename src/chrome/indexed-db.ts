import { VarveError } from '../index.js'
import { blobFolderBeside } from '../platform/files/blob-files.js'
import { blobsOf } from './blobs.js'
import { CommittedView } from './committed-view.js'
import { indexedDbComparator } from './comparator.js'
import { openToRead, pathOf } from './folder.js'
import { INDEX_OF_BLOBS, INDEX_OF_RECORDS, prefixOf } from './key-layout.js'
import { allStores, type Store } from './stores.js'
import { StrictReader } from './strict-reader.js'
import type { IndexedDbKey, IndexedDbOptions, IndexedDbRecord } from './types.js'
import { decodeValue } from './values.js'

/** As own members, even under a name such as `__proto__`. A key that the page gave itself is already there. */
function addKey(value: unknown, steps: string[], key: IndexedDbKey): void {
  let holder = value
  for (const [i, step] of steps.entries()) {
    if (typeof holder !== 'object' || holder === null) return
    // A Blob inherits the `size` and `type` that a key path can name.
    if (!Object.hasOwn(holder, step) && !(holder instanceof Blob && step in holder)) {
      const member = i < steps.length - 1 ? {} : key
      Reflect.defineProperty(holder, step, { value: member, writable: true, enumerable: true, configurable: true })
    }
    holder = Reflect.get(holder, step)
  }
}

async function* recordsOf(
  view: CommittedView,
  store: Store,
  blobFolder: string,
): AsyncGenerator<IndexedDbRecord, void> {
  const prefixFor = (indexId: number): Buffer => Buffer.from(prefixOf(store.databaseId, store.id, indexId))
  const [gte, lt, blobPrefix] = [INDEX_OF_RECORDS, INDEX_OF_RECORDS + 1, INDEX_OF_BLOBS].map(prefixFor)
  const place = { database: store.database, store: store.name }
  for await (const [storedKey, bytes] of view.entries({ gte, lt })) {
    const encodedKey = storedKey.subarray(gte.length)
    const loadBlobs = async () =>
      blobsOf(view.get(Buffer.concat([blobPrefix, encodedKey])), `${blobFolder}/${store.databaseId.toString(16)}`)
    let key: IndexedDbKey | undefined
    let record: IndexedDbRecord
    try {
      key = new StrictReader(encodedKey, 'The key').key()
      const value = await decodeValue(bytes, loadBlobs)
      if (store.generatedKeyPath !== undefined) addKey(value, store.generatedKeyPath, key)
      record = { ...place, key, value }
    } catch (error) {
      if (!(error instanceof VarveError)) throw error
      record = { ...place, key: key ?? Uint8Array.from(encodedKey).buffer, error, bytes }
    }
    yield record
  }
}

function blobFolderOf(folder: string, options: IndexedDbOptions): string {
  if (typeof options !== 'object' || options === null || Object.keys(options).some((name) => name !== 'blobFolder')) {
    throw new VarveError('INVALID_ARGUMENT', 'options must be an object, and takes only blobFolder')
  }
  const { blobFolder } = options
  return blobFolder === undefined ? blobFolderBeside(folder) : pathOf(blobFolder, 'blobFolder')
}

/**
 * The records of an `….indexeddb.leveldb` folder, store by store and in the order of their keys. It changes nothing,
 * and the browser may be running. Leaving the loop closes the folder.
 */
export async function* readIndexedDb(
  folder: string | URL,
  options: IndexedDbOptions = {},
): AsyncGenerator<IndexedDbRecord, void> {
  const path = pathOf(folder, 'folder')
  const blobFolder = blobFolderOf(path, options)
  const db = await openToRead(path, indexedDbComparator, `"${path}" is not an IndexedDB folder`)
  try {
    const view = new CommittedView(db)
    for (const store of await allStores(view)) yield* recordsOf(view, store, blobFolder)
  } finally {
    await db.close()
  }
}
