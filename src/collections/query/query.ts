// A query's options, checked and copied.
import { invalid } from '../arguments.js'
import { checkField } from '../fields.js'
import type { CollectionRecord } from '../types.js'
import { hasFields, isThenable } from '../values.js'
import { Conditions, isConditions } from './conditions.js'
import { ANY_ORDER, Order, type Position, type SortField } from './order.js'
import type { Row } from './row.js'

type Predicate<T> = (data: T, record: CollectionRecord<T>) => unknown

export interface Query<T> {
  conditions: Conditions
  predicate: Predicate<T> | undefined
  order: Order
  /** Only what comes after this is wanted. */
  after: Position | undefined
  includesDeleted: boolean
}

interface GivenQuery {
  where?: unknown
  orderBy?: unknown
  reverse?: boolean
  includeDeleted?: boolean
}

const NO_CONDITIONS = new Conditions({})

function toSortFields(orderBy: unknown, isReverse: boolean): SortField[] {
  if (orderBy === undefined) return []
  if (typeof orderBy === 'string') return [{ field: checkField(orderBy, 'orderBy'), isDescending: isReverse }]
  if (!hasFields(orderBy)) throw invalid("orderBy must be a field's name, or an object such as { age: 'desc' }")
  return Object.entries(orderBy).map(([field, direction]) => {
    if (direction !== 'asc' && direction !== 'desc') throw invalid(`orderBy.${field} must be 'asc' or 'desc'`)
    return { field: checkField(field, 'orderBy'), isDescending: (direction === 'desc') !== isReverse }
  })
}

function toConditions(where: unknown): Conditions {
  if (where === undefined || typeof where === 'function') return NO_CONDITIONS
  if (isConditions(where)) return new Conditions(where)
  throw invalid('where must be a function, or an object with a condition for each field')
}

/** For a query whose matches may come in any order. */
export function toUnorderedQuery<T>({ where, includeDeleted = false }: GivenQuery): Query<T> {
  const predicate = typeof where === 'function' ? (where as Predicate<T>) : undefined
  return {
    conditions: toConditions(where),
    predicate,
    order: ANY_ORDER,
    after: undefined,
    includesDeleted: includeDeleted,
  }
}

export function toQuery<T>(options: GivenQuery): Query<T> {
  const { orderBy, reverse = false } = options
  const query = toUnorderedQuery<T>(options)
  const sortFields = toSortFields(orderBy, reverse)
  // All the matches tie on a field that must have one value.
  const varies = ({ field }: SortField) =>
    !query.conditions.filters.some((filter) => filter.field === field && filter.points?.size === 1)
  query.order = new Order(sortFields.filter(varies), sortFields.at(0)?.isDescending ?? !reverse)
  return query
}

export const matchesAll = <T>({ conditions, predicate }: Query<T>): boolean =>
  conditions.isEmpty && predicate === undefined

export function matches<T>({ conditions, predicate }: Query<T>, row: Row<T>): boolean {
  if (predicate === undefined) return row.origin.isExact || conditions.accepts(row)
  const { record } = row
  const verdict = predicate(record.data, record)
  if (isThenable(verdict)) throw invalid('where must not be async: its promise would match every record')
  return Boolean(verdict)
}
