// A real file has one handle, so all in a worker that use a database share its files, and the last one closes them.

import { ioError, noDatabaseIn, VarveError } from '../../base/errors.js'
import type { StorageLock } from '../../base/storage.js'
import { isUrl } from '../../base/urls.js'
import { wrongArgument } from '../../engine/arguments/checks.js'
import { attempt } from '../../engine/storage/files.js'
import { nowMs } from '../../platform/time.js'
import { Pool } from '../pool/pool.js'
import { PoolStorage } from '../pool/pool-storage.js'
import { checkHasFiles, directoryNameOf, explainedIfDenied, type OpenFiles, openFiles } from './directory.js'
import { endWaits, tryLock, waitForLock } from './web-lock.js'

const vaults = new Map<string, Vault>()
/** For each name, the end of the last opening or closing that has been asked for. */
const lastSteps = new Map<string, Promise<unknown>>()

export function inTurn<T>(name: string, step: () => Promise<T>): Promise<T> {
  const result = (lastSteps.get(name) ?? Promise.resolve()).then(step)
  const ended: Promise<unknown> = Promise.allSettled([result]).then(
    () => lastSteps.get(name) === ended && lastSteps.delete(name),
  )
  lastSteps.set(name, ended)
  return result
}

const placeOf = (name: string): string => `the browser's storage under the name "${name}"`

function lockedError(name: string): VarveError {
  const remedy = 'Close it there, or wait for it with lockTimeoutMs'
  return new VarveError('LOCKED', `The database "${name}" is open in another tab or worker. ${remedy}`)
}

export function checkName(name: string): void {
  if (isUrl(name)) throw new VarveError('UNSUPPORTED', 'A browser has no paths. Pass a name in place of the URL')
  if (typeof name !== 'string') throw wrongArgument('name', 'a string', name)
  directoryNameOf(name)
}

const lockNameOf = (name: string): string => `varvedb/${directoryNameOf(name)}`

/** A database's real files, and the lock on them. */
export class Vault {
  userCount = 1
  private loaded: PoolStorage | undefined = undefined

  private constructor(
    readonly name: string,
    readonly files: OpenFiles,
    readonly lock: StorageLock,
  ) {}

  /** Each call that succeeds needs one of `release`. */
  static async acquire(name: string, { creates, timeoutMs }: { creates: boolean; timeoutMs: number }): Promise<Vault> {
    checkName(name)
    checkHasFiles()
    try {
      for (const deadlineMs = nowMs() + timeoutMs; ; ) {
        const atOnce = await inTurn(name, async () => {
          const present = vaults.get(name)
          if (present !== undefined) present.userCount++
          return present ?? Vault.openUnder(await tryLock(lockNameOf(name)), name, creates)
        })
        if (atOnce !== undefined) return atOnce
        if (nowMs() >= deadlineMs) throw lockedError(name)
        // Out of turn, so that the calls which will not wait are not kept waiting.
        const lock = await waitForLock(lockNameOf(name), deadlineMs - nowMs())
        const later = await inTurn(name, () => Vault.openUnder(lock, name, creates))
        if (later !== undefined) return later
      }
    } catch (cause) {
      throw ioError(explainedIfDenied(cause), `open the files of the database "${name}"`)
    }
  }

  private static async openUnder(lock: StorageLock | undefined, name: string, creates: boolean) {
    if (lock === undefined) return undefined
    try {
      const files = await openFiles(directoryNameOf(name), creates)
      if (files === undefined) throw noDatabaseIn(placeOf(name))
      const vault = new Vault(name, files, lock)
      vaults.set(name, vault)
      // The others in this worker can join it now.
      endWaits(lockNameOf(name))
      return vault
    } catch (error) {
      await lock.release()
      throw error
    }
  }

  /** Throws if the map cannot be read. */
  get storage(): PoolStorage {
    this.loaded ??= new PoolStorage(
      attempt('read the map of the files', undefined, () => new Pool(this.files)),
      placeOf(this.name),
    )
    return this.loaded
  }

  release(): Promise<void> {
    return inTurn(this.name, async () => (--this.userCount === 0 ? this.close() : undefined))
  }

  /** For the last user, in its turn. `whileLocked` runs when the files are closed. */
  async close(whileLocked?: () => Promise<void>): Promise<void> {
    vaults.delete(this.name)
    try {
      await this.files.close()
      await whileLocked?.()
    } catch (cause) {
      throw ioError(cause, `close the files of the database "${this.name}"`)
    } finally {
      await this.lock.release()
    }
  }

  /** Runs `work`, and then releases this. */
  async use<T>(work: (storage: PoolStorage) => Promise<T>): Promise<T> {
    const result = await this.releasingOnFailure(work)
    await this.release()
    return result
  }

  async releasingOnFailure<T>(work: (storage: PoolStorage) => Promise<T>): Promise<T> {
    try {
      return await work(this.storage)
    } catch (error) {
      // The first failure is the one to report.
      await Promise.allSettled([this.release()])
      throw error
    }
  }
}
