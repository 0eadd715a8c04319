// The stages that rows pass through on their way from the walks to the caller.
import type { Format } from '../format.js'
import { andThen, isThenable } from '../values.js'
import type { Order } from './order.js'
import { Row, type Steps } from './row.js'
import type { Rows } from './row-source.js'

const SORT_SLACK_ROWS = 256
/** A sort keeps whole records up to about this size in all, which saves loading them twice. */
const SORT_PAYLOAD_BYTES = 2 * 1024 * 1024

export function* concatenated<T>(walks: Rows<T>[]): Rows<T> {
  for (const walk of walks) yield* walk
}

/** Each walk must be in the order of `compare`. */
export function* merged<T>(walks: Rows<T>[], compare: (a: Row<T>, b: Row<T>) => number): Rows<T> {
  /** With the next row to give at the end. */
  const heads: { row: Row<T>; walk: Rows<T> }[] = []
  const headless = [...walks]
  for (;;) {
    const walk = headless.pop()
    if (walk === undefined) {
      const head = heads.pop()
      if (head === undefined) return
      headless.push(head.walk)
      yield head.row
      continue
    }
    let step = walk.next()
    for (; !step.done && step.value === undefined; step = walk.next()) yield undefined
    if (step.value === undefined) continue
    let [low, high] = [0, heads.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if (compare(heads[middle].row, step.value) >= 0) low = middle + 1
      else high = middle
    }
    heads.splice(low, 0, { row: step.value, walk })
    if (headless.length > 0) yield undefined
  }
}

/** Where repeats are neighbours, it needs to remember only one. */
export function* distinct<T>(rows: Rows<T>, areRepeatsNeighbours: boolean): Rows<T> {
  const seen = new Set<string>()
  for (const row of rows) {
    if (row === undefined || seen.has(row.stamp)) yield undefined
    else {
      if (areRepeatsNeighbours) seen.clear()
      seen.add(row.stamp)
      yield row
    }
  }
}

export function* converted<T>(rows: Rows<T>, format: Format<T>): Steps<T> {
  for (const row of rows) {
    if (row !== undefined && row.stored.dataVersion !== format.version) {
      const converting = andThen(format.current(row.stored), (item) => {
        row.converted = item
      })
      if (isThenable(converting)) yield converting
    }
    yield row
  }
}

export function* filtered<T>(steps: Steps<T>, accepts: (row: Row<T>) => boolean): Steps<T> {
  for (const step of steps) yield step instanceof Row && !accepts(step) ? undefined : step
}

export interface SortLimit {
  /** Any rows beyond the first so many may be dropped. */
  readonly keptCount: number
  droppedCount: number
}

/** Where the rows are already in order of the first field, it sorts only those that tie on that. */
export function* sorted<T>(steps: Steps<T>, order: Order, limit: SortLimit, isByFirstField: boolean): Steps<T> {
  const { keptCount } = limit
  const capacity = 2 * keptCount + SORT_SLACK_ROWS
  let kept: Row<T>[] = []
  let lastKept: Row<T> | undefined
  for (const step of steps) {
    if (!(step instanceof Row)) {
      yield step
      continue
    }
    const { sortKeys } = step
    if (isByFirstField && kept.length > 0 && kept[0].sortKeys[0] !== sortKeys[0]) {
      yield* handedOver(kept.sort(order.compare))
      kept = []
    }
    if (lastKept !== undefined && order.compare(step, lastKept) > 0) limit.droppedCount++
    else {
      step.shrinkTo(SORT_PAYLOAD_BYTES / capacity)
      if (kept.push(step) >= capacity) {
        limit.droppedCount += kept.sort(order.compare).splice(keptCount).length
        lastKept = kept.at(-1)
      }
    }
    yield undefined
  }
  yield* handedOver(kept.sort(order.compare))
}

/** Empties the array as it goes, or it would hold every record that the consumer has loaded. */
function* handedOver<T>(rows: Row<T>[]): Rows<T> {
  rows.reverse()
  while (rows.length > 0) yield rows.pop()
}
