import { VarveError } from '../../base/errors.js'
import type { Storage } from '../../base/storage.js'

export type FolderAddress = never

/** What the engine asks of a folder on disk. */
export interface FileStorage extends Storage {
  readonly directory: string
  readonly address: FolderAddress | undefined
  exists(argument: string): boolean
  hold(holding: { creates: boolean }): boolean
  claim(): void
  letGo(): void
  isGone(): boolean
  removeEmptyFolders(): void
  identityOf(name: string): string | undefined
  isPendingRemoval(name: string): boolean
  tryLink(name: string, target: FileStorage): boolean
}

/** Every call that takes a path comes here. */
export const FileStorage = class {
  constructor(path: string) {
    const remedy = 'Give a database a plain name, and copy one with exportFolder or exportFiles'
    throw new VarveError('UNSUPPORTED', `A browser cannot reach a path such as ${path}. ${remedy}`)
  }
} as new (
  path: string,
) => FileStorage
