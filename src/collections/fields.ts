// What a name in `where`, `orderBy` or `indexes` stands for.
import { invalid } from './arguments.js'
import type { StoredRecord } from './layout.js'
import { dataFieldOf } from './values.js'

/** The names of the record's own fields have a dot, so none of them can be a top-level field of the data. */
const OWN = '$record.'
export const ID_FIELD = `${OWN}id`

const OWN_FIELDS = new Map<string, (record: StoredRecord) => unknown>([
  [ID_FIELD, ({ id }) => id],
  [`${OWN}createdAt`, ({ createdMs }) => new Date(createdMs)],
  [`${OWN}updatedAt`, ({ updatedMs }) => new Date(updatedMs)],
  [`${OWN}expiresAt`, ({ expiresMs }) => (expiresMs < Infinity ? new Date(expiresMs) : undefined)],
])

export const isOwnField = (field: string): boolean => field.startsWith(OWN)

export function checkField(field: string, name: string): string {
  if (isOwnField(field) && !OWN_FIELDS.has(field)) {
    throw invalid(`${name} names "${field}", but a record's own fields are ${[...OWN_FIELDS.keys()].join(', ')}`)
  }
  if (field.includes('.') && field.split('.').includes('')) {
    throw invalid(`${name} names "${field}", but a path needs a field's name on each side of a dot`)
  }
  return field
}

/** `data` is not looked at for one of the record's own fields. */
export function valueOfField(field: string, record: StoredRecord, data: unknown): unknown {
  if (!field.includes('.')) return dataFieldOf(data, field)
  return isOwnField(field) ? OWN_FIELDS.get(field)?.(record) : field.split('.').reduce(dataFieldOf, data)
}
