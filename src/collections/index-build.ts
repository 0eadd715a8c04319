// An index enters the catalog before it is built. From then on every write keeps it current, while the build walks
// the records in order of stamp, a step to a transaction, and stores how far it has come. Queries use it once ready.
import type { WantedIndex } from './arguments.js'
import { type CatalogEntry, discard, type StoredIndex } from './catalog.js'
import type { Changes } from './changes.js'
import { bytesOf, decodeRecord, latin1Of } from './layout.js'

const STEP_RECORDS = 1000
const STEP_BYTES = 4 * 1024 * 1024

export const isBuilt = (entry: CatalogEntry, { field, unique }: WantedIndex): boolean =>
  entry.indexes.some((index) => index.ready && index.field === field && (index.unique || !unique))

export const isExactly = (index: StoredIndex, { field, unique }: WantedIndex): boolean =>
  index.field === field && index.unique === unique

/** Takes indexes out of `entry`, which the caller then writes. Returns whether there were any. */
export function retireIndexes<T>(
  { entry, keys, stage }: Changes<T>,
  isDoomed: (index: StoredIndex) => boolean,
): boolean {
  const doomed = entry.indexes.filter(isDoomed)
  for (const { number } of doomed) {
    discard(stage, keys.index(number))
    stage.delete(keys.buildProgress(number))
  }
  entry.indexes = entry.indexes.filter((index) => !doomed.includes(index))
  return doomed.length > 0
}

/** Returns whether `entry` has changed. Rewriting it at every step would make all other transactions conflict. */
export function buildStep<T>(changes: Changes<T>, wanted: WantedIndex): boolean {
  const { entry, keys, stage } = changes
  const begun = entry.indexes.find((index) => isExactly(index, wanted))
  const index = begun ?? { number: entry.nextIndex++, ...wanted, ready: false }
  if (begun === undefined) entry.indexes.push(index)

  const progressKey = keys.buildProgress(index.number)
  const rest = { prefix: bytesOf(keys.records), gt: bytesOf(keys.records + (stage.getStamp(progressKey) ?? '')) }
  let recordCount = 0
  let byteCount = 0
  for (const [key, value] of stage.tx.entries({ ...rest, fillCache: false })) {
    const record = decodeRecord(latin1Of(key, keys.records.length), value)
    if (!record.isDeleted) changes.addToIndex(index, record, changes.format.decode(record))
    byteCount += value.length
    if (++recordCount === STEP_RECORDS || byteCount >= STEP_BYTES) {
      stage.put(progressKey, record.stamp)
      return begun === undefined
    }
  }

  stage.delete(progressKey)
  index.ready = true
  // A unique index serves every query that a plain one on its field does.
  if (index.unique) retireIndexes(changes, (other) => other.field === index.field && !other.unique)
  return true
}
