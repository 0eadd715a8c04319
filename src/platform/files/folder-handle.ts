// A path can come to mean another folder: a link is repointed, or a folder is renamed, or removed and made again.
// Node has no `openat`. On Linux, a path through /proc/self/fd does the same job. Elsewhere each use checks first.

import type { BigIntStats } from 'node:fs'
import { isOutOfDescriptors, systemCode } from '../../base/errors.js'
import { CURRENT } from '../../base/file-names.js'
import { fs, path } from '../builtins.js'
import type { Claim } from './folder-claim.js'
import { ClaimKeeper, isStillClaimed } from './folder-claim.js'

/** All that another thread needs to reach the folder, for as long as the handle stays open. */
export interface FolderAddress {
  /** Where the folder was when it was opened. */
  directory: string
  /** What paths are to start with. */
  root: string
  /** Set if `root` may come to mean another folder. */
  folderIdentity?: string
  /** Set for a writer. */
  claim?: Claim
}

const statOf = (file: string) => fs.statSync(file, { bigint: true, throwIfNoEntry: false })
const identityOf = (stats: BigIntStats | undefined) => stats && `${stats.dev} ${stats.ino}`

function notOurs(message: string): Error {
  return Object.assign(new Error(message), { code: 'ESTALE' })
}

/** Holding the folder open also keeps its inode number from passing to another. Windows needs no such help. */
function tryOpenFolder(directory: string): number | undefined {
  if (process.platform === 'win32') return undefined
  try {
    return fs.openSync(directory, fs.constants.O_RDONLY | fs.constants.O_DIRECTORY)
  } catch (error) {
    if (systemCode(error) === 'ENOENT' || isOutOfDescriptors(error)) throw error
    // Archives and other virtual folders can be listed but not opened.
    return undefined
  }
}

function addressOf(directory: string, descriptor: number | undefined): FolderAddress {
  const stats =
    descriptor === undefined ? fs.statSync(directory, { bigint: true }) : fs.fstatSync(descriptor, { bigint: true })
  const folderIdentity = identityOf(stats)
  const root = `/proc/self/fd/${descriptor}`
  const leadsThere = process.platform === 'linux' && descriptor !== undefined && leadsTo(root, folderIdentity)
  return leadsThere ? { directory, root } : { directory, root: directory, folderIdentity }
}

function leadsTo(root: string, folderIdentity: string | undefined): boolean {
  try {
    return identityOf(statOf(`${root}/.`)) === folderIdentity
  } catch {
    // A sandbox may forbid /proc.
    return false
  }
}

/** The way to one folder, which never leads to another. */
export class FolderHandle {
  private isClosed = false
  private hasLostLock = false
  private keeper: ClaimKeeper | undefined

  constructor(
    readonly address: FolderAddress,
    private readonly descriptor?: number,
  ) {}

  static open(directory: string): FolderHandle {
    const descriptor = tryOpenFolder(directory)
    try {
      return new FolderHandle(addressOf(directory, descriptor), descriptor)
    } catch (error) {
      if (descriptor !== undefined) fs.closeSync(descriptor)
      throw error
    }
  }

  /** For use at once. It throws ESTALE if the folder can no longer be reached, or has another database in it. */
  pathOf(name: string): string {
    const { directory, root, folderIdentity, claim } = this.address
    if (this.isClosed) throw notOurs(`${directory} is no longer open`)
    if (this.hasLostLock) throw notOurs(`the lock on ${directory} has been lost. Close the database and open it again`)
    if (folderIdentity !== undefined && identityOf(statOf(root)) !== folderIdentity) {
      throw notOurs(`${directory} has been moved or removed since the database was opened`)
    }
    if (claim !== undefined && !isStillClaimed(root, claim)) {
      throw notOurs(`the files in ${directory} have been removed or replaced since the database was opened`)
    }
    return path.join(root, name)
  }

  /** Puts the folder's own path in a system error, in place of the way that was taken to it. */
  withRealPath(error: unknown): unknown {
    const { root, directory } = this.address
    if (root === directory || typeof error !== 'object' || error === null) return error
    const fields = error as Record<string, unknown>
    for (const name of ['message', 'stack', 'path', 'dest']) {
      const text = fields[name]
      if (typeof text === 'string') fields[name] = text.replaceAll(root, () => directory)
    }
    return error
  }

  /** For the folder's one writer. On Windows an open CURRENT could not be replaced, so there is no claim there. */
  claim(): void {
    if (process.platform === 'win32') return
    this.keeper = new ClaimKeeper(this.pathOf(''))
    this.address.claim = this.keeper.claim
  }

  dropClaim(): void {
    const { keeper } = this
    this.keeper = undefined
    this.address.claim = undefined
    keeper?.close()
  }

  noteLockLost(): void {
    this.hasLostLock = true
  }

  rename(from: string, to: string): void {
    const rename = (): void => fs.renameSync(this.pathOf(from), this.pathOf(to))
    if (to === CURRENT && this.keeper !== undefined) this.keeper.replaceCurrent(from, rename)
    else rename()
  }

  close(): void {
    if (this.isClosed) return
    this.isClosed = true
    try {
      this.keeper?.close()
    } finally {
      if (this.descriptor !== undefined) fs.closeSync(this.descriptor)
    }
  }
}
