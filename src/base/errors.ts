import { isAllocationFailure } from './allocation-failure.js'

export type ErrorCode =
  | 'DB_NOT_FOUND'
  | 'DB_EXISTS'
  | 'LOCKED'
  | 'CLOSED'
  | 'READ_ONLY'
  | 'CORRUPTION'
  | 'IO_ERROR'
  | 'INVALID_ARGUMENT'
  | 'LIMIT_EXCEEDED'
  | 'COMPARATOR_MISMATCH'
  | 'UNSUPPORTED'
  | 'WRONG_KEY'
  | 'CONFLICT'
  | 'NOT_FOUND'
  | 'ALREADY_EXISTS'
  | 'VALIDATION'
  | 'INTERRUPTED'

export interface ErrorDetails {
  file?: string
  offset?: number
  cause?: unknown
}

const BRAND = Symbol.for('varvedb.error')

/** Every error that varvedb raises. Branch on `code`; the message is for people. */
export class VarveError extends Error {
  readonly code: ErrorCode
  /** The file at fault, relative to the database's folder. */
  readonly file?: string
  /** Where in `file` the damaged block or record starts, in bytes. */
  readonly offset?: number

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause })
    this.code = code
    if (details.file !== undefined) this.file = details.file
    if (details.offset !== undefined) this.offset = details.offset
  }
}
VarveError.prototype.name = 'VarveError'
Object.defineProperty(VarveError.prototype, BRAND, { value: true })
// A bundler can put several copies of varvedb in one program, and each is to know the errors of the others.
Object.defineProperty(VarveError, Symbol.hasInstance, {
  value(this: unknown, value: unknown): boolean {
    if (this !== VarveError) return Function.prototype[Symbol.hasInstance].call(this, value)
    return typeof value === 'object' && value !== null && BRAND in value
  },
})

export function corruption(file: string, offset: number, reason: string, cause?: unknown): VarveError {
  return new VarveError('CORRUPTION', `${file} is damaged at byte ${offset}: ${reason}`, { file, offset, cause })
}

/** Damage to the folder as a whole, which keeps the database from opening. */
export function needsRepair(file: string, reason: string, offset = 0): VarveError {
  return new VarveError('CORRUPTION', `${reason}. Run repair to rebuild the database from what is left`, {
    file,
    offset,
  })
}

export function noDatabaseIn(place: string): VarveError {
  return new VarveError('DB_NOT_FOUND', `There is no database in ${place}`)
}

export function writtenByRocksDb(file: string): VarveError {
  const message = `${file} was written by RocksDB, whose format is not LevelDB's. Use RocksDB's own tools on this folder`
  return new VarveError('UNSUPPORTED', message, { file })
}

export function invalidArgument(message: string): VarveError {
  return new VarveError('INVALID_ARGUMENT', message)
}

export function closed(what: string): VarveError {
  return new VarveError('CLOSED', `The ${what} is closed`)
}

export function hasCode(error: unknown, code: ErrorCode): error is VarveError {
  return error instanceof VarveError && error.code === code
}

/** The user's code can throw anything, even a value that refuses to become text. */
export function messageOf(error: unknown): string {
  try {
    return typeof error === 'object' && error !== null && 'message' in error && error.message
      ? String(error.message)
      : String(error)
  } catch {
    return 'a value that has no text'
  }
}

/** The operating system's code, such as ENOENT, from a raw error or from the cause of a wrapped one. */
export function systemCode(error: unknown): string | undefined {
  if (error instanceof VarveError) return systemCode(error.cause)
  return typeof error === 'object' && error !== null && 'code' in error ? String(error.code) : undefined
}

/** What a public call throws: the runtime's error for a failed allocation gets a code, and any other stays as it is. */
export function withCode(error: unknown): unknown {
  return isAllocationFailure(error) ? ioError(error, 'complete the call') : error
}

/** Passes a VarveError through. A failed allocation becomes LIMIT_EXCEEDED, and anything else an IO_ERROR. */
export function ioError(cause: unknown, action: string, file?: string): VarveError {
  if (cause instanceof VarveError) return cause
  const subject = file === undefined ? action : `${action} ${file}`
  if (isAllocationFailure(cause)) {
    return new VarveError('LIMIT_EXCEEDED', `There is not enough memory to ${subject}`, { file, cause })
  }
  return new VarveError('IO_ERROR', `Could not ${subject}: ${messageOf(cause)}`, { file, cause })
}

export const isMissingFile = (error: unknown): boolean => systemCode(error) === 'ENOENT'

export function isOutOfDescriptors(error: unknown): boolean {
  const code = systemCode(error)
  return code === 'EMFILE' || code === 'ENFILE'
}

/** Runs a clean-up step on the way out of a failure. That failure is the one to report, not a second from here. */
export function whileFailing(cleanUp: () => void): void {
  try {
    cleanUp()
  } catch {}
}
