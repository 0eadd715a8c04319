// What an index covers.
import { checkOptions, invalid } from '../arguments.js'
import { checkField } from '../fields.js'
import type { IndexInfo } from '../types.js'

export type WantedIndex = Omit<IndexInfo, 'ready'>

export const fieldsOf = (index: WantedIndex): string[] => index.fields ?? [index.field]

export function hasFieldList(index: WantedIndex, fields: readonly string[]): boolean {
  const own = fieldsOf(index)
  return own.length === fields.length && own.every((field, i) => field === fields[i])
}

/** Whether both have the same entries, but for uniqueness. */
export const isSameKind = (a: WantedIndex, b: WantedIndex): boolean =>
  a.multi === b.multi && hasFieldList(a, fieldsOf(b))

export const isExactly = (a: WantedIndex, b: WantedIndex): boolean => isSameKind(a, b) && a.unique === b.unique

export const fitsLayout1 = ({ field, fields, multi }: WantedIndex): boolean => !(fields || multi || field.includes('.'))

export function checkFieldList(fields: unknown, name: string): string[] {
  const list: unknown[] = Array.isArray(fields) ? Array.from(fields) : []
  if (list.length === 0 || !list.every((field): field is string => typeof field === 'string' && field !== '')) {
    throw invalid(`${name} must name a field, or a list of fields`)
  }
  if (new Set(list).size < list.length) throw invalid(`${name} has a field twice`)
  return list.map((field) => checkField(field, name))
}

function checkIndex(index: unknown, name: string): WantedIndex {
  const declared = (typeof index === 'string' ? { field: index } : index) as Record<string, unknown>
  const { field, fields, unique, multi } = checkOptions(declared, ['field', 'fields', 'unique', 'multi'], name)
  if (field !== undefined && fields !== undefined) throw invalid(`${name} has both field and fields`)
  const list = checkFieldList(fields ?? [field], name)
  const wanted = { field: list[0], unique: unique === true }
  if (list.length === 1) return multi ? { ...wanted, multi: true } : wanted
  if (multi) throw invalid(`${name} is multi, and so can have only one field`)
  return { ...wanted, fields: list }
}

export function checkIndexes(indexes: unknown): WantedIndex[] {
  if (!Array.isArray(indexes)) {
    throw invalid("indexes must be an array, such as ['age', { field: 'email', unique: true }]")
  }
  const wanted = Array.from(indexes, (index, i) => checkIndex(index, `indexes[${i}]`))
  const repeated = wanted.find((index, i) => wanted.findIndex((other) => isSameKind(index, other)) < i)
  if (repeated !== undefined) throw invalid(`indexes names "${fieldsOf(repeated).join(', ')}" twice`)
  return wanted
}
