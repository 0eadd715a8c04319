// Checks on what callers pass. Each error names the argument, and is raised before anything has changed.

import { VarveError } from '../index.js'
import { utf8LengthOf } from '../platform/text.js'
import type { CollectionOptions } from './types.js'
import { fieldOf, hasFields } from './values.js'

const MAX_NAME_BYTES = 1024
const FLAGS = ['sync', 'includeDeleted', 'reverse', 'unique']

export interface WantedIndex {
  field: string
  unique: boolean
}

export const invalid = (message: string): VarveError => new VarveError('INVALID_ARGUMENT', message)
export const reasonOf = (error: unknown): string => String(fieldOf(error, 'message') ?? error)

const hasMethod = (value: unknown, method: string): boolean => typeof fieldOf(value, method) === 'function'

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

export function checkField(field: string, name: string): string {
  if (field.includes('.')) throw invalid(`${name} names "${field}", but takes only top-level fields, with no dot`)
  return field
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

function checkIndexes(indexes: unknown): WantedIndex[] {
  if (!Array.isArray(indexes))
    throw invalid("indexes must be an array, such as ['age', { field: 'email', unique: true }]")
  const fields = new Set<string>()
  return Array.from(indexes, (index, i) => {
    const declared: Partial<WantedIndex> = typeof index === 'string' ? { field: index } : index
    const { field, unique = false } = checkOptions(declared, ['field', 'unique'], `indexes[${i}]`)
    if (typeof field !== 'string' || field === '') throw invalid(`indexes[${i}] must name a field`)
    checkField(field, `indexes[${i}]`)
    if (fields.has(field)) throw invalid(`indexes names "${field}" twice`)
    fields.add(field)
    return { field, unique }
  })
}

export function checkCollectionOptions<T>(
  options: CollectionOptions<T>,
): Omit<CollectionOptions<T>, 'indexes'> & { indexes: WantedIndex[] } {
  const { schema, codec, indexes = [], onDelete } = checkOptions(options, ['schema', 'codec', 'indexes', 'onDelete'])
  if (schema !== undefined && !hasMethod(schema?.['~standard'], 'validate')) {
    throw invalid('schema must be a Standard Schema validator, such as one from zod or valibot')
  }
  if (codec !== undefined) {
    if (!hasMethod(codec, 'encode') || !hasMethod(codec, 'decode')) throw invalid('codec must have encode and decode')
    checkName(codec.name, 'codec.name')
  }
  if (onDelete !== undefined) checkFunction(onDelete, 'onDelete')
  return { schema, codec, indexes: checkIndexes(indexes), onDelete }
}
