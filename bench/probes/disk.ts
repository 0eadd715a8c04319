import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

export const BYTES_PER_MB = 1e6

/** Background work may remove a file between the listing and its `stat`. */
export function folderBytes(directory: string, suffix = ''): number {
  return readdirSync(directory)
    .filter((name) => name.endsWith(suffix))
    .reduce((sum, name) => sum + (statSync(join(directory, name), { throwIfNoEntry: false })?.size ?? 0), 0)
}
