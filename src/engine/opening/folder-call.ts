// What `open`, `repair` and `destroy` have in common on every platform.
import { invalidArgument, withCode } from '../../base/errors.js'
import { nextTurn } from '../../platform/time.js'
import { type Settings, toSettings } from '../arguments/settings.js'
import type { Options } from '../arguments/types.js'
import { refuseReentry } from '../bytes/user-code.js'

/** In memory these calls never leave the thread, so each ends with a turn of the event loop. */
export async function folderCall<T>(call: () => Promise<T>): Promise<T> {
  try {
    refuseReentry()
    return await call()
  } catch (error) {
    throw withCode(error)
  } finally {
    await nextTurn()
  }
}

export function toRepairSettings(options: Options | undefined): Settings {
  const settings = toSettings(options)
  if (settings.readOnly) throw invalidArgument('readOnly cannot be set for repair, which writes')
  return settings
}
