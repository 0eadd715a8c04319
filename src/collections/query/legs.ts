// From a path to the stretches of keys that it reads.
import { MAX_NAME_BYTES } from '../arguments.js'
import type { Keys } from '../layout.js'
import { MAX_SORT_KEY_BYTES, NULL_KEY, PAST, textOfSortKey } from '../sort-key.js'
import type { Order, Position } from './order.js'
import { type Path, SORTED, SORTED_BY_FIRST_FIELD } from './paths.js'

export interface Leg {
  /** Inclusive, and the only key of a lookup. */
  lower: string
  /** Exclusive. */
  upper: string
}

export function prefixOf({ through }: Path, keys: Keys): string {
  return through === 'records' ? keys.records : through === 'ids' ? keys.ids : keys.index(through.number)
}

export function isBackward({ sorting }: Path, { fields, isNewestFirst }: Order): boolean {
  return sorting === SORTED_BY_FIRST_FIELD ? fields[0].isDescending : sorting === SORTED && isNewestFirst === true
}

/** Cuts off what is known to come before `after`. The entries that are left are still compared with it. */
function startingAt(after: Position, leg: Leg, start: string, pins: string[], path: Path, order: Order): Leg {
  const { columns, through } = path
  const goesBackward = isBackward(path, order)
  const from = (edge: string, skipsTies: boolean): Leg => {
    if (edge.length > MAX_SORT_KEY_BYTES) return leg
    const bound = skipsTies === goesBackward ? edge : edge + PAST
    if (goesBackward) return bound < leg.upper ? { lower: leg.lower, upper: bound } : leg
    return bound > leg.lower ? { lower: bound, upper: leg.upper } : leg
  }
  const keys = [...pins]
  let edge = start
  for (const [i, { field, isDescending }] of order.fields.entries()) {
    const key = after.sortKeys[i]
    const column = columns.indexOf(field)
    if (column >= 0 && column < pins.length) {
      if (pins[column] !== key) return from(edge, pins[column] > key === isDescending)
    } else if (column === keys.length && isDescending === goesBackward) {
      keys.push(key)
      edge += key
    } else return from(edge, false)
  }
  const endsInStamp = typeof through === 'string' || !through.unique || keys.includes(NULL_KEY)
  const reachesStamp = endsInStamp && keys.length >= columns.length && goesBackward === order.isNewestFirst
  return reachesStamp ? from(edge + after.stamp, true) : from(edge, false)
}

function idLegs(sortKeys: string[], keys: Keys): Leg[] {
  return sortKeys.flatMap((sortKey) => {
    const id = textOfSortKey(sortKey)
    if (id === undefined || id.length > MAX_NAME_BYTES || /\p{Surrogate}/u.test(id)) return []
    return { lower: keys.id(id), upper: `${keys.id(id)}\0` }
  })
}

export function legsOf(path: Path, keys: Keys, order: Order, after: Position | undefined): Leg[] {
  const { through, pinned, bounded } = path
  if (through === 'ids') return idLegs(pinned[0], keys)
  const prefix = prefixOf(path, keys)
  let combinations: string[][] = [[]]
  for (const column of pinned) {
    const earlier = combinations
    combinations = []
    for (const pins of earlier) for (const key of column) combinations.push([...pins, key])
  }
  const legs: Leg[] = []
  for (const pins of combinations) {
    const start = prefix + pins.join('')
    const whole = { lower: start + (bounded?.lower ?? ''), upper: start + (bounded?.upper ?? PAST) }
    const leg = after === undefined || path.isLookup ? whole : startingAt(after, whole, start, pins, path, order)
    if (leg.lower < leg.upper) legs.push(leg)
  }
  return legs
}
