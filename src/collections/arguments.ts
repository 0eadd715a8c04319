// Checks on what callers pass. Each error names the argument, and is raised before anything has changed.

import { VarveError } from '../index.js'
import { utf8LengthOf } from '../platform/text.js'
import { isDate } from '../platform/values.js'
import { LATEST_MS } from './layout.js'
import { fieldOf, hasFields } from './values.js'

export const MAX_NAME_BYTES = 1024
const FLAGS = ['sync', 'includeDeleted', 'reverse', 'unique', 'multi', 'revive', 'count']

export const invalid = (message: string): VarveError => new VarveError('INVALID_ARGUMENT', message)
export const reasonOf = (error: unknown): string => String(fieldOf(error, 'message') ?? error)

export const hasMethod = (value: unknown, method: string): boolean => typeof fieldOf(value, method) === 'function'

export function checkDatabase(db: unknown): void {
  if (!hasMethod(db, 'update') || !hasMethod(db, 'stats')) throw invalid('db must be a database, from await open()')
}

export function checkFunction(value: unknown, name: string): void {
  if (typeof value !== 'function') throw invalid(`${name} must be a function`)
}

/** For ids and the names of collections. UTF-8 has no form for half a surrogate pair, so two such could collide. */
export function checkName(text: unknown, name: string): string {
  if (typeof text !== 'string' || text === '') throw invalid(`${name} must be a string that is not empty`)
  if (/\p{Surrogate}/u.test(text)) throw invalid(`${name} has half of a surrogate pair`)
  if (utf8LengthOf(text) > MAX_NAME_BYTES) {
    throw new VarveError('LIMIT_EXCEEDED', `${name} is longer than the limit of ${MAX_NAME_BYTES} bytes`)
  }
  return text
}

export function checkPositive(count: number, name: string): number {
  if (!Number.isSafeInteger(count) || count < 1) throw invalid(`${name} must be a whole number from 1 up`)
  return count
}

/** Returns a copy, so that the caller may reuse its own. */
export function checkOptions<O extends object>(options: O, known: readonly string[], name = 'options'): O {
  if (hasMethod(options, 'afterCommit')) throw invalid(`${name} is a transaction. Pass it as { tx }`)
  if (!hasFields(options)) throw invalid(`${name} must be an object with any of ${known.join(', ')}`)
  for (const [option, value] of Object.entries(options)) {
    if (!known.includes(option)) throw invalid(`${name} has no '${option}'. It takes ${known.join(', ')}`)
    if (value === undefined) continue
    if (FLAGS.includes(option) && typeof value !== 'boolean') throw invalid(`${option} must be true or false`)
    if (option === 'tx' && !hasMethod(value, 'afterCommit')) throw invalid('tx must be a transaction')
  }
  if (options.tx && options.sync) throw invalid("sync cannot be given with tx. Give it to the transaction's commit")
  return { ...options }
}

/** Infinity for null, which is never. */
export function checkExpiry(expiresAt: unknown): number | undefined {
  if (expiresAt === undefined) return undefined
  if (expiresAt === null) return Infinity
  const ms = isDate(expiresAt) ? expiresAt.getTime() : expiresAt
  if (typeof ms === 'number' && ms >= 0 && ms <= LATEST_MS) return Math.ceil(ms)
  throw invalid('expiresAt must be a Date from 1970 to 10888, the same in milliseconds, or null for never')
}
