// The entries that a record has in an index.
import { VarveError } from '../../index.js'
import type { StoredIndex } from '../catalog.js'
import { valueOfField } from '../fields.js'
import type { Keys, StoredRecord } from '../layout.js'
import { MAX_SORT_KEY_BYTES, NULL_KEY, sortKeyOf, UNORDERED_KEY } from '../sort-key.js'
import { fieldsOf } from './definition.js'

export interface IndexEntry {
  index: StoredIndex
  key: string
  /** Whether the key lacks the stamp, so that only one record can have it. */
  isExclusive: boolean
  /** One for each field. */
  values: unknown[]
  /** Why the index cannot take it. A record that a build has not reached may have such an entry. */
  fault: 'too long' | 'unordered' | undefined
}

function entryOf(keys: Keys, index: StoredIndex, { stamp }: StoredRecord, values: unknown[]): IndexEntry {
  let sortKeys = ''
  let isExclusive = index.unique
  let fault: IndexEntry['fault']
  for (const value of values) {
    const sortKey = sortKeyOf(value)
    if (sortKey === NULL_KEY) isExclusive = false
    if (sortKey === UNORDERED_KEY && index.unique) fault = 'unordered'
    sortKeys += sortKey
  }
  if (sortKeys.length > MAX_SORT_KEY_BYTES) fault = 'too long'
  return { index, key: keys.index(index.number) + sortKeys + (isExclusive ? '' : stamp), isExclusive, values, fault }
}

/** An array with a member twice gives the same entry twice. */
export function entriesOf(keys: Keys, indexes: StoredIndex[], record: StoredRecord, data: unknown): IndexEntry[] {
  const entries: IndexEntry[] = []
  for (const index of indexes) {
    const values = fieldsOf(index).map((field) => valueOfField(field, record, data))
    if (!index.multi) entries.push(entryOf(keys, index, record, values))
    else if (Array.isArray(values[0]))
      for (const member of values[0]) entries.push(entryOf(keys, index, record, [member]))
  }
  return entries
}

export function describeFields(index: StoredIndex): string {
  if (index.multi) return `member of ${index.field}`
  return index.fields === undefined ? index.field : `(${index.fields.join(', ')})`
}

export function faultOf({ index, fault }: IndexEntry, id: string): VarveError {
  const subject = `The ${describeFields(index)} of "${id}"`
  return fault === 'too long'
    ? new VarveError('LIMIT_EXCEEDED', `${subject} is over an index's limit of ${MAX_SORT_KEY_BYTES / 1024} KiB`)
    : new VarveError('VALIDATION', `${subject} is not a value that a unique index can compare`)
}
