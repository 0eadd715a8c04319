// leveldown's errors have no codes, so programs know them by LevelDB's words. The engine's error is the cause.
import { type ErrorCode, VarveError } from '../../index.js'

const WORDS: Partial<Record<ErrorCode, (location: string) => string>> = {
  CORRUPTION: () => 'Corruption',
  IO_ERROR: () => 'IO error',
  LOCKED: (location) => `IO error: lock ${location}/LOCK: Resource temporarily unavailable`,
  DB_NOT_FOUND: (location) => `Invalid argument: ${location}: does not exist (create_if_missing is false)`,
  DB_EXISTS: (location) => `Invalid argument: ${location}: exists (error_if_exists is true)`,
  COMPARATOR_MISMATCH: () => 'Invalid argument',
  UNSUPPORTED: () => 'Not implemented',
}

/** `error` may also be what the shared iterator has made of the engine's error for Level. */
export function forLevelDown(error: unknown, location = ''): unknown {
  const cause = error instanceof Error && !(error instanceof VarveError) ? error.cause : error
  if (!(cause instanceof VarveError)) return error
  const words = WORDS[cause.code]?.(location)
  return words === undefined ? cause : new Error(`${words}: ${cause.message}`, { cause })
}

export const notOpen = (): Error => new Error('Database is not open')

export const iteratorEnded = (): Error => new Error('iterator has ended')

export function missingParent(location: string): Error {
  return new Error(`IO error: ${location}/LOCK: No such file or directory`)
}
