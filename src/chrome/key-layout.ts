// The keys of an IndexedDB folder, as Chromium's leveldb_coding_scheme.md gives them.
//
// prefix := lengths(1) database id, store id, index id. Each id is little-endian, and `lengths` has its size less one
//           in 3, 3 and 2 bits
// string := count of units as a varint, UTF-16BE
//
// prefix(0, 0, 0) type …             what concerns the folder
// prefix(db, 0, 0) type …            what concerns one database
// prefix(db, store, 1 to 3) key      a record, its version and its blobs
// prefix(db, store, 30 up) key varint key    an index entry

export const KEY_NULL = 0
export const KEY_STRING = 1
export const KEY_DATE = 2
export const KEY_NUMBER = 3
export const KEY_ARRAY = 4
export const KEY_MINIMUM = 5
export const KEY_BINARY = 6

export const TYPE_SCOPES = 50
export const TYPE_DATABASE_NAME = 201
export const TYPE_STORE_METADATA = 50

export const INDEX_OF_RECORDS = 1
export const INDEX_OF_BLOBS = 3
export const FIRST_USER_INDEX = 30

export function prefixOf(databaseId: number, storeId: number, indexId: number): number[] {
  const [database, store, index] = [databaseId, storeId, indexId].map((id) => {
    const bytes = [id % 256]
    for (let rest = Math.floor(id / 256); rest > 0; rest = Math.floor(rest / 256)) bytes.push(rest % 256)
    return bytes
  })
  return [
    ((database.length - 1) << 5) | ((store.length - 1) << 2) | (index.length - 1),
    ...database,
    ...store,
    ...index,
  ]
}
