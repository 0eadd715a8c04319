import { hasCode, ioError, VarveError } from '../../base/errors.js'
import { closesSoFar } from '../../platform/files/closing-folders.js'
import { erase } from '../pool/erase.js'
import { directoryNameOf, removeDirectory } from './directory.js'
import { checkName, inTurn, Vault } from './vault.js'

export async function destroyNamed(name: string): Promise<void> {
  checkName(name)
  await closesSoFar(name)
  const vault = await Vault.acquire(name, { creates: false, timeoutMs: 0 }).catch((error) => {
    if (!hasCode(error, 'DB_NOT_FOUND')) throw error
  })
  if (vault === undefined) return
  await inTurn(name, async () => {
    if (--vault.userCount > 0) throw new VarveError('LOCKED', `The database "${name}" is open. Close it first`)
    try {
      erase(vault.files)
    } catch (cause) {
      await Promise.allSettled([vault.close()])
      throw ioError(cause, `destroy the database "${name}"`)
    }
    await vault.close(() => removeDirectory(directoryNameOf(name)))
  })
}
