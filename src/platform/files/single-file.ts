// One file that is named by its own path, and not as part of a database.

import type { ReadableFile, WritableFile } from '../../base/storage.js'
import { fs, path } from '../builtins.js'
import { DiskInput, DiskOutput } from './disk-files.js'
import { syncParentOf } from './folder-sync.js'
import { locate } from './paths.js'
import { checkCanSync, retryWhileBusy } from './system-differences.js'

/** Its methods throw the system's own errors. */
export class SingleFile {
  readonly path: string
  /** The one that it was asked for by, even if it is a link. */
  readonly name: string

  constructor(given: string, { isNew }: { isNew: boolean }) {
    const isWanted = (file: string): boolean => !isNew && fs.existsSync(file)
    const name = path.basename(given)
    const parent = () => locate(path.dirname(given), (candidate) => isWanted(path.join(candidate, name)))
    this.path = name === '..' ? locate(given, isWanted) : path.join(parent(), name)
    this.name = path.basename(this.path)
  }

  kind(): 'file' | 'folder' | 'other' {
    const stats = fs.statSync(this.path)
    return stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'other'
  }

  open(): ReadableFile {
    return new DiskInput(this.descriptor('r'))
  }

  /** Fails with EEXIST if the file is there. */
  create(): WritableFile {
    checkCanSync()
    return new DiskOutput(this.descriptor('wx'), () => this.descriptor('r+'))
  }

  syncName(): void {
    syncParentOf(this.path)
  }

  remove(): void {
    retryWhileBusy(() => fs.rmSync(this.path, { force: true }))
  }

  private descriptor(flags: string): number {
    return retryWhileBusy(() => fs.openSync(this.path, flags))
  }
}
