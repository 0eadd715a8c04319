import { VarveError } from '../base/errors.js'
import type { Storage } from '../base/storage.js'
import { type Settings, toSettings } from '../engine/arguments/settings.js'
import type { Options, RepairReport } from '../engine/arguments/types.js'
import type { Database } from '../engine/database/database.js'
import { DatabaseHandle } from '../engine/database/database-handle.js'
import { locate, openDatabase } from '../engine/database/open-database.js'
import { destroyDatabase } from '../engine/maintenance/destroy.js'
import { folderCall, toRepairSettings } from '../engine/opening/folder-call.js'
import { repairDatabase } from '../engine/recovery/repair.js'
import { isStorage } from '../engine/tree/database-location.js'
import { noteClosing } from '../platform/files/closing-folders.js'
import { destroyNamed } from './opfs/destroy.js'
import { Vault } from './opfs/vault.js'

class NamedHandle extends DatabaseHandle {
  readonly #name: string

  constructor(database: ConstructorParameters<typeof DatabaseHandle>[0], vault: Vault) {
    super({ ...database, shutDown: () => vault.use(() => database.shutDown()) })
    this.#name = vault.name
  }

  /** `destroy` waits for it. */
  override close(): Promise<void> {
    const closed = super.close()
    noteClosing(this.#name, closed)
    return closed.then(() => {})
  }
}

export function toUnsharedSettings(options: Options | undefined): Settings {
  const settings = toSettings(options)
  if (!settings.shared) return settings
  const remedy = 'Let one worker open the database and serve the others, or wait for it with lockTimeoutMs'
  throw new VarveError('UNSUPPORTED', `shared cannot be used in a browser. ${remedy}`)
}

export async function openStorage(storage: Storage, settings: Settings): Promise<Database> {
  return new DatabaseHandle(await openDatabase(locate(storage, settings), settings))
}

/** Opens a database, creating it if there is none. A name needs a dedicated worker, and a Storage works anywhere. */
export function open(name: string | Storage, options?: Options): Promise<Database> {
  return folderCall(async () => {
    const settings = toUnsharedSettings(options)
    if (isStorage(name)) return openStorage(name, settings)
    const creates = settings.createIfMissing && !settings.readOnly
    const vault = await Vault.acquire(name, { creates, timeoutMs: settings.lockTimeoutMs })
    return vault.releasingOnFailure(
      async (storage) => new NamedHandle(await openDatabase(locate(storage, settings), settings), vault),
    )
  })
}

/** Rebuilds a damaged database from what survives. Pass the comparator and filter that it is opened with. */
export function repair(name: string | Storage, options?: Options): Promise<RepairReport> {
  return folderCall(async () => {
    const settings = toRepairSettings(options)
    if (isStorage(name)) return repairDatabase(name, settings)
    const vault = await Vault.acquire(name, { creates: false, timeoutMs: settings.lockTimeoutMs })
    return vault.use((storage) => repairDatabase(storage, settings))
  })
}

/** Removes a database, and gives its space back. */
export function destroy(name: string | Storage): Promise<void> {
  return folderCall(() => (isStorage(name) ? destroyDatabase(name) : destroyNamed(name)))
}
