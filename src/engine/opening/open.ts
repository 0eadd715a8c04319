/// <reference path="../sharing/modules.d.ts" />

import loadSharing from 'lazy:feature:sharing'
import { type Internals, toSettings } from '../arguments/settings.js'
import type { Options, RepairReport } from '../arguments/types.js'
import type { Database } from '../database/database.js'
import { DatabaseHandle } from '../database/database-handle.js'
import { locate, openDatabase } from '../database/open-database.js'
import { destroyDatabase } from '../maintenance/destroy.js'
import { repairDatabase } from '../recovery/repair.js'
import type { LocationArgument } from '../tree/database-location.js'
import { folderCall, toRepairSettings } from './folder-call.js'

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
  return folderCall(() => repairDatabase(location, toRepairSettings(options)))
}

/** Removes the database's own files, and then the folder if nothing else is in it. */
export function destroy(location: LocationArgument): Promise<void> {
  return folderCall(() => destroyDatabase(location))
}
