import type { Database } from '../index.js'
import { checkName, checkOptions } from './arguments.js'
import { type CatalogEntry, checkKeyOrder, dataVersionOf, readEntry } from './catalog.js'
import { bytesOf, expiryOfRecord, isDeletedRecord, Keys } from './layout.js'
import { nowMs } from './stamps.js'
import type { CollectionInfo, IndexInfo } from './types.js'

export function indexInfosOf({ indexes, migrating }: CatalogEntry): IndexInfo[] {
  return indexes.map(({ field, unique, ready, fields, multi }) => ({
    field,
    ...(fields && { fields: [...fields] }),
    ...(multi && { multi }),
    unique,
    ready: ready && !migrating,
  }))
}

/** Works whatever the codec and the version. `count: false` leaves the counts at 0, which saves reading the records. */
export async function describeCollection(
  db: Database,
  name: string,
  options: { count?: boolean } = {},
): Promise<CollectionInfo | undefined> {
  checkKeyOrder(db)
  checkName(name, 'name')
  const counts = checkOptions(options, ['count']).count ?? true
  return db.view(async (tx) => {
    const entry = readEntry(tx, name)
    if (entry === undefined) return undefined
    const { codec, migrating = false } = entry
    const info = {
      name,
      version: dataVersionOf(entry),
      migrating,
      codec,
      count: 0,
      softDeletedCount: 0,
      indexes: indexInfosOf(entry),
    }
    const startMs = nowMs()
    for await (const bytes of counts
      ? tx.values({ prefix: bytesOf(new Keys(entry.id).records), fillCache: false })
      : []) {
      if (expiryOfRecord(bytes) > startMs) info[isDeletedRecord(bytes) ? 'softDeletedCount' : 'count']++
    }
    return info
  })
}
