// Other programs' folders are often compressed with deflate, so a bundle that takes this module has it.

import { invalidArgument } from '../../base/errors.js'
import { checkOptionNames } from '../../engine/arguments/checks.js'
import type { Options } from '../../engine/arguments/types.js'
import type { Database } from '../../engine/database/database.js'
import { folderCall } from '../../engine/opening/folder-call.js'
import { enableDeflate } from '../deflate.js'
import { openStorage, toUnsharedSettings } from '../open.js'
import { checkHasFiles } from '../opfs/directory.js'
import { checkName, Vault } from '../opfs/vault.js'
import { checkImportable, importInto } from './import.js'
import { filesOf, type PickedFolder } from './picked-files.js'
import { PickedStorage } from './picked-storage.js'

enableDeflate()

export type { PickedFolder }
export type ImportOptions = Pick<Options, 'comparator' | 'lockTimeoutMs'>

/** Opens a LevelDB folder that the user has picked or dropped, read-only and where it lies. It needs a worker. */
export function openFolder(folder: PickedFolder, options?: Options): Promise<Database> {
  return folderCall(async () => {
    const settings = toUnsharedSettings(options)
    if (options?.readOnly === false)
      throw invalidArgument('A picked folder opens only read-only. Copy it with importFolder')
    return openStorage(new PickedStorage(await filesOf(folder)), { ...settings, readOnly: true })
  })
}

/** Copies a LevelDB folder into the browser's storage, whole or not at all. No database may have the name yet. */
export function importFolder(name: string, folder: PickedFolder, options: ImportOptions = {}): Promise<void> {
  return folderCall(async () => {
    checkName(name)
    checkOptionNames(options, ['comparator', 'lockTimeoutMs'])
    const settings = toUnsharedSettings({ ...options, readOnly: true })
    checkHasFiles()
    const source = new PickedStorage(await filesOf(folder))
    await checkImportable(source, settings)
    const vault = await Vault.acquire(name, { creates: true, timeoutMs: settings.lockTimeoutMs })
    await vault.use((storage) => importInto(storage, source, settings.lockTimeoutMs))
  })
}
