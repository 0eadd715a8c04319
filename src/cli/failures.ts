// Turns whatever was thrown into one line for the user, and an exit status for a script.
import os from 'node:os'
import { type ErrorCode, VarveError } from '../index.js'
import { Interrupted } from './interrupts.js'

const OTHER_STATUS = 8
const STATUS_BY_CODE: Partial<Record<ErrorCode, number>> = {
  NOT_FOUND: 1,
  INVALID_ARGUMENT: 2,
  LIMIT_EXCEEDED: 2,
  ALREADY_EXISTS: 2,
  VALIDATION: 2,
  DB_NOT_FOUND: 3,
  LOCKED: 4,
  CORRUPTION: 5,
  WRONG_KEY: 6,
  COMPARATOR_MISMATCH: 7,
  UNSUPPORTED: 7,
}

const KEY_SOURCES = '--encryption-key-file or VARVEDB_ENCRYPTION_KEY'

/** The library's remedies name its options and methods. These are the same remedies for the command. */
const REWORDINGS: [RegExp, string][] = [
  [/: pass its encryptionKey/, `. Give its key with ${KEY_SOURCES}`],
  [/: leave encryptionKey out/, `. Run this without ${KEY_SOURCES}`],
  [/^encryptionKey is not (.*)/, `The encryption key is not $1. Check ${KEY_SOURCES}`],
  [/Close that one, or open with readOnly/, 'Stop that program first. Commands that only read work beside it'],
  [/Watch and read the range again/, 'Run the command again'],
  [/Run repair to/, 'Copy the folder, then run "varvedb repair" to'],
  [/Call refresh\(\) and read again/, 'Run the command again'],
  [/Open it with keyFormat: 'plain'/, 'Add --plain-keys'],
  [/Pass the database's own comparator to repair/, "Call the library's repair() with its own comparator"],
]

const REMEDY_BY_SYSTEM_CODE: Record<string, string> = {
  EACCES: 'Check the permissions',
  EPERM: 'Check the permissions',
  EROFS: 'Copy the database to a disk that can be written',
  ENOSPC: 'Free some disk space',
  EDQUOT: 'Free some disk space',
  EMFILE: 'Raise the limit on open files',
  ENOENT: 'Check the path',
  ENOTDIR: 'Check the path',
}

export interface Failure {
  code: string
  message: string
  status: number
}

export const usageError = (message: string): VarveError => new VarveError('INVALID_ARGUMENT', message)

export const hasCode = (error: unknown, code: ErrorCode): error is VarveError =>
  error instanceof VarveError && error.code === code

/** The operating system's code, such as ENOENT. */
export function systemCodeOf(error: unknown): string | undefined {
  if (error instanceof VarveError) return systemCodeOf(error.cause)
  return error instanceof Error && 'code' in error ? String(error.code) : undefined
}

export function reworded(message: string): string {
  return REWORDINGS.reduce((text, [pattern, replacement]) => text.replace(pattern, replacement), message)
}

/** The finding, without the library's advice on what to do about it. */
export const withoutRemedy = (message: string): string => message.replace(/\. Run repair.*/, '')

function remedyFor(error: unknown): string | undefined {
  if (!hasCode(error, 'CORRUPTION')) return REMEDY_BY_SYSTEM_CODE[systemCodeOf(error) ?? '']
  const hasRemedy = error.file === undefined || error.message.includes('. ')
  return hasRemedy ? undefined : 'Run "varvedb verify" to see what else is damaged'
}

export function describeFailure(error: unknown): Failure {
  if (error instanceof Interrupted) {
    return { code: 'INTERRUPTED', message: error.message, status: 128 + os.constants.signals[error.signalName] }
  }
  const remedy = remedyFor(error)
  const message = reworded(error instanceof Error ? error.message : String(error)) + (remedy ? `. ${remedy}` : '')
  if (error instanceof VarveError) {
    return { code: error.code, message, status: STATUS_BY_CODE[error.code] ?? OTHER_STATUS }
  }
  return { code: error instanceof Error && 'syscall' in error ? 'IO_ERROR' : 'INTERNAL', message, status: OTHER_STATUS }
}
