import loadSharing from 'lazy:feature:sharing'
import { invalidArgument, withCode } from '../../base/errors.js'
import { nextTurn } from '../../platform/time.js'
import { type Internals, toSettings } from '../arguments/settings.js'
import type { Options, RepairReport } from '../arguments/types.js'
import { refuseReentry } from '../bytes/user-code.js'
import type { Database } from '../database/database.js'
import { DatabaseHandle } from '../database/database-handle.js'
import { locate, openDatabase } from '../database/open-database.js'
import { destroyDatabase } from '../maintenance/destroy.js'
import { repairDatabase } from '../recovery/repair.js'
import type { LocationArgument } from '../tree/database-location.js'

/** In memory these calls never leave the thread, so each ends with a turn of the event loop. */
async function folderCall<T>(call: () => Promise<T>): Promise<T> {
  try {
    refuseReentry()
    return await call()
  } catch (error) {
    throw withCode(error)
  } finally {
    await nextTurn()
  }
}

export function openWith(
  location: LocationArgument,
  options?: Options,
  internals?: Partial<Internals>,
): Promise<Database> {
  return folderCall(async () => {
    const settings = toSettings(options, internals)
    const located = locate(location, settings)
    if (settings.shared) return loadSharing().openShared(located, settings)
    return new DatabaseHandle(await openDatabase(located, settings))
  })
}

/** Opens the database in a folder, creating it if there is none. */
export function open(location: LocationArgument, options?: Options): Promise<Database> {
  return openWith(location, options)
}

/** Rebuilds a damaged database from what survives. Pass the comparator, filter and key that it is opened with. */
export function repair(location: LocationArgument, options?: Options): Promise<RepairReport> {
  return folderCall(() => {
    const settings = toSettings(options)
    if (settings.readOnly) throw invalidArgument('readOnly cannot be set for repair, which writes')
    return repairDatabase(location, settings)
  })
}

/** Removes the database's own files, and then the folder if nothing else is in it. */
export function destroy(location: LocationArgument): Promise<void> {
  return folderCall(() => destroyDatabase(location))
}
