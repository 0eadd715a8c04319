// From the path or URL that a caller gives to the place that it means.

import { fileURLToPath } from 'node:url'
import { fs, path } from '../builtins.js'

export function pathOfUrl(url: URL): string {
  return fileURLToPath(url.href)
}

/** So that a later `chdir` changes nothing. Windows itself takes `..` out of a path before it follows any link. */
export function toAbsolute(given: string): string {
  if (path.sep !== '/') return path.resolve(given)
  return path.isAbsolute(given) ? given : `${process.cwd()}/${given}`
}

export function resolvePath(given: string): string {
  return path.resolve(given)
}

/** The same for all the paths that lead to one folder. */
export function identityOfFolder(directory: string): string {
  try {
    const { dev, ino } = fs.statSync(directory, { bigint: true })
    return `${dev} ${ino}`
  } catch {
    // Whatever keeps it from being looked at is reported by the call that goes on to use it.
    return directory
  }
}

function realPathOf(absolute: string): string | undefined {
  try {
    return fs.realpathSync.native(absolute)
  } catch {
    // It is missing or out of reach. The call that needs it will say which.
    return undefined
  }
}

/** Follows links as the system does, so `link/..` is the parent of the link's target. The end may be missing. */
export function resolveLinks(absolute: string): string {
  const parent = path.dirname(absolute)
  const real = realPathOf(absolute)
  if (real !== undefined || parent === absolute) return real ?? absolute
  const joined = path.join(resolveLinks(parent), path.basename(absolute))
  return realPathOf(joined) ?? joined
}

/**
 * The system's reading of a path, unless only the one that cancels `link/..` as text has what is wanted. Databases
 * that were made under that reading have to stay within reach.
 */
export function locate(given: string, hasWanted: (candidate: string) => boolean): string {
  const asSystem = resolveLinks(toAbsolute(given))
  if (!given.includes('..')) return asSystem
  const asText = resolveLinks(path.resolve(given))
  return asText !== asSystem && !hasWanted(asSystem) && hasWanted(asText) ? asText : asSystem
}
