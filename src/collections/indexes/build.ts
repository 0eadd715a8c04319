// An index enters the catalog before it is built. From then on every write keeps it current, while the build walks
// the records in order of stamp, a step to a transaction, and stores how far it has come. Queries use it once ready.
import { type CatalogEntry, discard, type StoredIndex } from '../catalog.js'
import type { Changes } from '../changes.js'
import { LAYOUT_VERSION } from '../layout.js'
import { readStep } from '../records.js'
import { fitsLayout1, isExactly, isSameKind, type WantedIndex } from './definition.js'

export const isBuilt = (entry: CatalogEntry, wanted: WantedIndex): boolean =>
  entry.indexes.some((index) => index.ready && isSameKind(index, wanted) && (index.unique || !wanted.unique))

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

export function addIndex(entry: CatalogEntry, { field, unique, fields, multi }: WantedIndex): StoredIndex {
  const index = { number: entry.nextIndex++, field, unique, ready: false, fields, multi }
  entry.indexes.push(index)
  if (!fitsLayout1(index)) entry.version = LAYOUT_VERSION
  return index
}

export function finishIndex<T>(changes: Changes<T>, index: StoredIndex): void {
  index.ready = true
  // A unique index serves every query that a plain one on its fields does.
  if (index.unique) retireIndexes(changes, (other) => isSameKind(other, index) && !other.unique)
}

/** Returns whether `entry` has changed. Rewriting it at every step would make all other transactions conflict. */
export function buildStep<T>(changes: Changes<T>, wanted: WantedIndex): boolean {
  const { entry, keys, stage } = changes
  const begun = entry.indexes.find((index) => isExactly(index, wanted))
  const index = begun ?? addIndex(entry, wanted)
  const progressKey = keys.buildProgress(index.number)
  const { records, last } = readStep(stage.tx, keys, stage.getStamp(progressKey))
  for (const record of records) changes.addToIndex(index, record)
  if (last !== undefined) {
    stage.put(progressKey, last)
    return begun === undefined
  }
  stage.delete(progressKey)
  finishIndex(changes, index)
  return true
}
