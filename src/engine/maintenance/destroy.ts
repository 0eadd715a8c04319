import { CURRENT, LOCK, LOST, numberedFiles, parseFileName } from '../../base/file-names.js'
import { closesSoFar } from '../../platform/files/closing-folders.js'
import { canRemoveHeldLock } from '../../platform/files/system-differences.js'
import { DatabaseLocation, type LocationArgument } from '../tree/database-location.js'
import { checkManifests, checkNotRocksDb } from '../version/rocksdb.js'

/** What other LevelDB implementations keep beside the data. */
const SIDE_FILES = ['CURRENT.bak', 'LOG', 'LOG.old']

export async function destroyDatabase(given: LocationArgument): Promise<void> {
  const location = new DatabaseLocation(given, undefined)
  const { folder, disk } = location
  if (disk !== undefined) await closesSoFar(disk.directory)
  // A name such as 20240101.log or LOG could be anyone's. Without one that only a database has, nothing is touched.
  const isTelltale = (name: string): boolean =>
    name === CURRENT || name === LOCK || name.endsWith('.ldb') || parseFileName(name)?.kind === 'manifest'
  if (!folder.list().some(isTelltale)) return
  // Nothing later reads the MANIFEST, so here it is read even without RocksDB's side files.
  if (!checkManifests(folder)) checkNotRocksDb(folder)

  await location.whileLocked(0, async () => {
    // With CURRENT durably gone first, a half-destroyed folder cannot open with part of its data.
    folder.remove(CURRENT)
    folder.sync()
    const lost = folder.list(LOST).filter((name) => parseFileName(name.replace(/\.\d+$/, '')) !== undefined)
    const numbered = numberedFiles(folder.list()).map(({ name }) => name)
    for (const name of [...numbered, ...lost.map((name) => `${LOST}/${name}`), ...SIDE_FILES]) folder.remove(name)
    if (canRemoveHeldLock()) folder.remove(LOCK)
  })
  if (!canRemoveHeldLock()) new DatabaseLocation(given, undefined).folder.remove(LOCK)
  disk?.removeEmptyFolders()
}
