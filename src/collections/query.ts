// A query's options, checked and copied, and the choice of an index for them.
import { checkField, invalid } from './arguments.js'
import type { CatalogEntry, StoredIndex } from './catalog.js'
import { MAX_SORT_KEY_BYTES } from './changes.js'
import { FieldFilter } from './field-filter.js'
import type { CollectionRecord, QueryOptions } from './types.js'
import { hasFields, isPlain } from './values.js'

export interface SortField {
  field: string
  isDescending: boolean
}

export interface Query<T> {
  filters: FieldFilter[]
  predicate: ((data: T, record: CollectionRecord<T>) => unknown) | undefined
  sortFields: SortField[]
  /** The order where there are no sort fields, and among records that tie on them. Undefined if any will do. */
  isNewestFirst: boolean | undefined
  includesDeleted: boolean
}

function toSortFields(orderBy: unknown, isReverse: boolean): SortField[] {
  if (typeof orderBy === 'string') return [{ field: checkField(orderBy, 'orderBy'), isDescending: isReverse }]
  if (!hasFields(orderBy)) throw invalid("orderBy must be a field's name, or an object such as { age: 'desc' }")
  return Object.entries(orderBy).map(([field, direction]) => {
    if (direction !== 'asc' && direction !== 'desc') throw invalid(`orderBy.${field} must be 'asc' or 'desc'`)
    return { field: checkField(field, 'orderBy'), isDescending: (direction === 'desc') !== isReverse }
  })
}

export function toQuery<T>(options: QueryOptions<T>): Query<T> {
  const { where, orderBy = {}, reverse = false, includeDeleted = false } = options
  const conditions = where === undefined || typeof where === 'function' ? {} : where
  if (!hasFields(conditions) || (!isPlain(conditions) && Object.keys(conditions).length === 0))
    throw invalid('where must be a function, or an object with a condition for each field')
  const sortFields = toSortFields(orderBy, reverse)
  return {
    filters: Object.entries(conditions).map(([field, condition]) => FieldFilter.of(field, condition)),
    predicate: typeof where === 'function' ? where : undefined,
    sortFields,
    isNewestFirst: sortFields.at(0)?.isDescending ?? !reverse,
    includesDeleted: includeDeleted,
  }
}

export interface IndexWalk {
  index: StoredIndex
  /** Its range is the part of the index to walk. */
  filter: FieldFilter
  /** Whether the walk is in the order that the query asks for. */
  isInOrder: boolean
}

/** Prefers an equality, then the sort field unless only another has a range, then a range. Undefined for a scan. */
export function chooseIndex<T>({ indexes }: CatalogEntry, query: Query<T>): IndexWalk | undefined {
  const { filters, sortFields, includesDeleted } = query
  if (includesDeleted) return undefined
  const walksOver = (filter: FieldFilter): IndexWalk[] => {
    const index = indexes.find(({ field, ready }) => ready && field === filter.field)
    if (index === undefined || Math.max(filter.lower.length, filter.upper.length) > MAX_SORT_KEY_BYTES) return []
    const isInOrder =
      sortFields.length === 0
        ? filter.isPoint || query.isNewestFirst === undefined
        : sortFields.every(({ field }) => field === filter.field)
    return [{ index, filter, isInOrder }]
  }
  const ranges = filters.filter(({ hasRange }) => hasRange).flatMap(walksOver)
  return (
    ranges.find(({ filter, index }) => filter.isPoint && index.unique) ??
    ranges.find(({ filter }) => filter.isPoint) ??
    ranges.find(({ isInOrder }) => isInOrder) ??
    ranges.at(0) ??
    (sortFields.length === 1 ? walksOver(new FieldFilter(sortFields[0].field)).at(0) : undefined)
  )
}
