// Making names durable. The command uses this too, so it must not import the engine's errors.

import { fs, path } from '../builtins.js'

function isOneOf(codes: string[], error: unknown): boolean {
  return codes.includes((error as NodeJS.ErrnoException).code ?? '')
}

/** Windows cannot sync a folder; NTFS logs changes to names in order. Some network and FUSE mounts say EINVAL. */
export function syncDirectory(directory: string, platform = process.platform): void {
  if (platform === 'win32') return
  const descriptor = fs.openSync(directory, 'r')
  try {
    fs.fsyncSync(descriptor)
  } catch (error) {
    if (!isOneOf(['EINVAL', 'ENOTSUP'], error)) throw error
  } finally {
    fs.closeSync(descriptor)
  }
}

/** Makes a new name durable. A folder that may not be listed cannot be opened for that, and is left to the system. */
export function syncParentOf(file: string): void {
  try {
    syncDirectory(path.dirname(file))
  } catch (error) {
    if (!isOneOf(['EACCES', 'EPERM', 'ERR_ACCESS_DENIED'], error)) throw error
  }
}

/** Each folder that it makes is durable in its parent. */
export function makeDirectory(directory: string): void {
  if (fs.existsSync(directory)) return
  const parent = path.dirname(directory)
  if (parent !== directory) makeDirectory(parent)
  fs.mkdirSync(directory, { recursive: true })
  syncParentOf(directory)
}
