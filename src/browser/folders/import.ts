import { corruption, VarveError, whileFailing } from '../../base/errors.js'
import { hasDatabaseFiles } from '../../base/file-names.js'
import type { Storage } from '../../base/storage.js'
import type { Settings } from '../../engine/arguments/settings.js'
import { DatabaseHandle } from '../../engine/database/database-handle.js'
import { locate, openDatabase } from '../../engine/database/open-database.js'
import { copyInSteps } from '../../engine/storage/files.js'
import { Folder } from '../../engine/storage/folder.js'
import { DatabaseLocation } from '../../engine/tree/database-location.js'
import { Pacer } from '../../platform/pacer.js'
import { UNRECORDED } from '../pool/pool.js'
import type { PoolStorage } from '../pool/pool-storage.js'

/** The files get their names all in one step, so a failure or a crash leaves no part of a database. */
function* copyAll(source: Folder, target: Folder): Generator<void, void> {
  const names = source.list().filter((name) => hasDatabaseFiles([name]))
  try {
    for (const name of names) {
      const copy = target.create(UNRECORDED + name)
      try {
        yield* copyInSteps(source.open(name), copy)
        copy.syncBlocking()
      } finally {
        copy.close()
      }
    }
    for (const name of names) target.rename(UNRECORDED + name, name)
    target.sync()
  } catch (error) {
    // Likewise they lose them all before the first removal commits.
    whileFailing(() => {
      for (const name of target.list()) target.rename(name, UNRECORDED + name)
    })
    for (const name of names) whileFailing(() => target.remove(UNRECORDED + name))
    throw error
  }
}

/** Refuses what would not open, and a folder that was only half copied. */
export async function checkImportable(source: Storage, settings: Settings): Promise<void> {
  const database = await openDatabase(locate(source, settings), settings)
  try {
    const folder = new Folder(source)
    for (const { name, sizeBytes } of database.tree.state.version.tables()) {
      const file = folder.open(name)
      const foundBytes = file.size()
      file.close()
      if (foundBytes < sizeBytes)
        throw corruption(name, foundBytes, `it ends there, but should have ${sizeBytes} bytes`)
    }
  } finally {
    await new DatabaseHandle(database).close()
  }
}

export async function importInto(target: PoolStorage, source: Storage, lockTimeoutMs: number): Promise<void> {
  const location = new DatabaseLocation(target, undefined)
  const refuseIfTaken = (): void => {
    if (location.hasDatabaseFiles())
      throw new VarveError('DB_EXISTS', `${location.alreadyExists().message}. Destroy it first`)
  }
  refuseIfTaken()
  await location.whileLocked(lockTimeoutMs, () => {
    refuseIfTaken()
    return new Pacer().run(copyAll(new Folder(source), location.folder))
  })
}
