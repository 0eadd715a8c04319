// What one index can do for one list of filters.
import type { StoredIndex } from '../catalog.js'
import { ID_FIELD } from '../fields.js'
import { fieldsOf } from '../indexes/definition.js'
import { MAX_SORT_KEY_BYTES, NULL_KEY } from '../sort-key.js'
import type { FieldFilter } from './field-filter.js'
import type { Order } from './order.js'

/** Lists on several fields multiply. Past this, the later ones are tested and not sought. */
const MAX_COMBINATIONS = 65_536

/** How far a walk is in the query's order. */
export const UNSORTED = 0
export const SORTED_BY_FIRST_FIELD = 1
export const SORTED = 2

export interface Path {
  through: StoredIndex | 'ids' | 'records'
  /** The fields whose sort keys its entries have. */
  columns: readonly string[]
  /** The keys that it goes to, for each of the first columns. A member or an id counts as one too. */
  pinned: string[][]
  /** For the column after those. */
  bounded: FieldFilter | undefined
  /** The filters that narrow it. */
  served: FieldFilter[]
  /** Whether every entry meets all the filters. */
  isExact: boolean
  /** Whether each combination of pinned keys has one entry at most. */
  isLookup: boolean
  sorting: number
}

function sortingOf(columns: readonly string[], pinnedCount: number, order: Order): number {
  if (order.isAny) return SORTED
  const isPinned = (field: string): boolean => columns.includes(field) && columns.indexOf(field) < pinnedCount
  const free = columns.slice(pinnedCount)
  const varying = order.fields.filter(({ field }) => !isPinned(field))
  const followsColumns =
    varying.length === free.length &&
    varying.every(({ field, isDescending }, i) => field === free[i] && isDescending === order.isNewestFirst)
  if (followsColumns) return SORTED
  const first = order.fields.at(0)?.field
  return first !== undefined && (isPinned(first) || first === free[0]) ? SORTED_BY_FIRST_FIELD : UNSORTED
}

export function scanPath(order: Order): Path {
  const sorting = sortingOf([], 0, order)
  return {
    through: 'records',
    columns: [],
    pinned: [],
    bounded: undefined,
    served: [],
    isExact: false,
    isLookup: false,
    sorting,
  }
}

export function idPath(filters: FieldFilter[]): Path | undefined {
  const filter = filters.find(({ field, points }) => field === ID_FIELD && points !== undefined)
  if (filter?.points === undefined) return undefined
  const pinned = [[...filter.points]]
  const isExact = filters.length === 1 && filter.isExactIn(false)
  return {
    through: 'ids',
    columns: [],
    pinned,
    bounded: undefined,
    served: [filter],
    isExact,
    isLookup: true,
    sorting: SORTED,
  }
}

type Narrowing = Pick<Path, 'pinned' | 'bounded' | 'served'>

function narrowByMember({ field }: StoredIndex, filters: FieldFilter[]): Narrowing | undefined {
  const filter = filters.find((each) => each.field === field && each.member !== undefined)
  return filter?.member === undefined ? undefined : { pinned: [[filter.member]], bounded: undefined, served: [filter] }
}

function narrowByColumns(columns: string[], filters: FieldFilter[]): Narrowing {
  const narrowing: Narrowing = { pinned: [], bounded: undefined, served: [] }
  let combinations = 1
  for (const column of columns) {
    const filter =
      filters.find(({ field, points }) => field === column && points !== undefined) ??
      filters.find(({ field, hasBounds }) => field === column && hasBounds)
    if (filter === undefined) break
    const count = filter.points?.size ?? 1
    if (combinations > 1 && count > 1 && combinations * count > MAX_COMBINATIONS) break
    combinations *= count
    narrowing.served.push(filter)
    if (filter.points === undefined) {
      narrowing.bounded = filter
      break
    }
    narrowing.pinned.push([...filter.points])
  }
  return narrowing
}

function longestKeyBytes({ pinned, bounded }: Narrowing): number {
  const longestOf = (keys: string[]): number => keys.reduce((most, key) => Math.max(most, key.length), 0)
  return pinned.reduce((sum, keys) => sum + longestOf(keys), bounded ? longestOf([bounded.lower, bounded.upper]) : 0)
}

/** Undefined if the index might lack some of the matches, or cannot be searched for values so long. */
export function indexPath(index: StoredIndex, filters: FieldFilter[], order: Order): Path | undefined {
  const columns = index.multi ? [] : fieldsOf(index)
  const narrowing = index.multi ? narrowByMember(index, filters) : narrowByColumns(columns, filters)
  if (narrowing === undefined || longestKeyBytes(narrowing) > MAX_SORT_KEY_BYTES) return undefined
  const { pinned, bounded, served } = narrowing
  const isExact = served.length === filters.length && served.every((filter) => filter.isExactIn(index.multi === true))
  const isLookup = index.unique && pinned.length >= columns.length && !pinned.some((keys) => keys.includes(NULL_KEY))
  const sorting = isLookup ? SORTED : sortingOf(columns, pinned.length, order)
  return { through: index, columns, pinned, bounded, served, isExact, isLookup, sorting }
}
