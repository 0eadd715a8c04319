import type { Changes } from '../changes.js'
import { addIndex, finishIndex, isBuilt, retireIndexes } from '../indexes/build.js'
import type { WantedIndex } from '../indexes/definition.js'
import { LAYOUT_VERSION } from '../layout.js'

/**
 * Raises the entry to the handle's version, which shuts older handles out. Every index starts again empty, and takes
 * each record as it is converted. So a new value never collides with an old one that is about to change.
 */
export function beginMigration<T>(changes: Changes<T>, wanted: WantedIndex[]): void {
  const { entry, keys, stage } = changes
  // One that was half built has no claim to be finished. A handle that wants it will start it again.
  const indexes = [...entry.indexes.filter(({ ready }) => ready), ...wanted]
  retireIndexes(changes, () => true)
  for (const index of indexes) if (!isBuilt(entry, index)) finishIndex(changes, addIndex(entry, index))
  entry.version = LAYOUT_VERSION
  entry.dataVersion = changes.format.version
  entry.migrating = true
  stage.delete(keys.migrationProgress)
  stage.delete(keys.notice)
}
