import { type ErrorCode, VarveError } from '../index.js'

const LEVEL_CODES: Partial<Record<ErrorCode, string>> = {
  CLOSED: 'LEVEL_DATABASE_NOT_OPEN',
  CORRUPTION: 'LEVEL_CORRUPTION',
  IO_ERROR: 'LEVEL_IO_ERROR',
  LOCKED: 'LEVEL_LOCKED',
  READ_ONLY: 'LEVEL_READONLY',
  UNSUPPORTED: 'LEVEL_NOT_SUPPORTED',
}

export function levelError(code: string, message: string, cause?: unknown): Error {
  return Object.assign(new Error(message, cause === undefined ? undefined : { cause }), { code })
}

export function notOpen(): Error {
  return levelError('LEVEL_DATABASE_NOT_OPEN', 'Database is not open')
}

export function aborted(signal: AbortSignal): Error {
  return Object.assign(levelError('LEVEL_ABORTED', 'The read was aborted', signal.reason), { name: 'AbortError' })
}

/** An engine error becomes the cause of one with a `LEVEL_*` code. One that Level has no code for stays as it is. */
export function forLevel(error: unknown): unknown {
  const code = error instanceof VarveError ? LEVEL_CODES[error.code] : undefined
  return code === undefined ? error : levelError(code, (error as VarveError).message, error)
}

export function throwForLevel(error: unknown): never {
  throw forLevel(error)
}

/** LevelDB gives these two no code, so programs know them by the words "does not exist" and "exists". */
export function throwForOpen(cause: unknown, location: string): never {
  const code = cause instanceof VarveError ? cause.code : undefined
  if (code === 'DB_NOT_FOUND') throw new VarveError(code, `${location} does not exist, or holds no database`, { cause })
  if (code === 'DB_EXISTS') throw new VarveError(code, `${location} exists, and errorIfExists is set`, { cause })
  throwForLevel(cause)
}
