import type { Format } from '../format.js'
import { type Leg, legsOf } from './legs.js'
import { SORTED, SORTED_BY_FIRST_FIELD, UNSORTED } from './paths.js'
import { matches, matchesAll, type Query } from './query.js'
import type { Route } from './routes.js'
import { Row, type Steps } from './row.js'
import type { RowSource, Rows } from './row-source.js'
import { concatenated, converted, distinct, filtered, merged, type SortLimit, sorted } from './stages.js'

/** The matches that are found in a race keep their records up to about this size in all. */
const FOUND_PAYLOAD_BYTES = 16 * 1024 * 1024

/** One route under way. What it has read ahead or found during a race is not read again if it wins. */
export class Runner<T> implements SortLimit {
  readonly legs: Leg[] = []
  /** The entries that have been read and not yet examined, from `aheadStart` on. */
  readonly ahead: (Row<T> | undefined)[] = []
  readCount = 0
  examinedCount = 0
  droppedCount = 0
  hasReadAll = false
  readonly found: Row<T>[] = []
  /** Stamps among which all the matches are known to be. */
  shortlist: Set<string> | undefined = undefined
  private aheadStart = 0
  private readonly entries: Rows<T>
  private output: Steps<T> | undefined = undefined

  constructor(
    readonly route: Route,
    source: RowSource<T>,
    private readonly query: Query<T>,
    readonly keptCount: number,
    /** Only where some records may be of an older version. */
    private readonly converter: Format<T> | undefined,
  ) {
    const walks: Rows<T>[] = []
    for (const path of route.paths) {
      const legs = legsOf(path, source.keys, query.order, query.after)
      for (const leg of legs) this.legs.push(leg)
      for (const walk of source.walks(path, legs, query)) walks.push(walk)
    }
    this.entries = walks.length === 1 ? walks[0] : this.join(walks)
  }

  get isScan(): boolean {
    return this.route.paths.at(0)?.through === 'records'
  }

  /** Takes so many steps through the entries, and loads no record for that. Those that it can rule out are not kept. */
  readAhead(stepCount: number): void {
    for (let i = 0; i < stepCount && !this.hasReadAll; i++) {
      const row = this.readEntry()
      if (row !== undefined && (!this.route.isCovering || matches(this.query, row))) this.ahead.push(row)
    }
  }

  /** Takes so many steps towards the matches. Returns whether it has found all that are wanted, or all that there are. */
  advance(stepCount: number): boolean {
    this.output ??= this.pipeline()
    for (let i = 0; i < stepCount; i++) {
      const { done, value } = this.output.next()
      if (done) return true
      if (!(value instanceof Row)) continue
      value.shrinkTo(FOUND_PAYLOAD_BYTES / this.keptCount)
      if (this.found.push(value) >= this.keptCount) return true
    }
    return false
  }

  /** The matches after those in `found`. */
  rest(): Steps<T> {
    return this.output ?? this.pipeline()
  }

  private join(walks: Rows<T>[]): Rows<T> {
    const { paths, sorting } = this.route
    const { order } = this.query
    const isMerged = sorting > UNSORTED && !order.isAny
    const joined = isMerged ? merged(walks, order.compare) : concatenated(walks)
    return paths.length > 1 ? distinct(joined, isMerged && sorting === SORTED) : joined
  }

  private readEntry(): Row<T> | undefined {
    const { done, value } = this.entries.next()
    if (done) this.hasReadAll = true
    else if (value !== undefined) this.readCount++
    return value ?? undefined
  }

  private *candidates(): Rows<T> {
    const { ahead } = this
    while (this.aheadStart < ahead.length || !this.hasReadAll) {
      let row: Row<T> | undefined
      if (this.aheadStart < ahead.length) {
        row = ahead[this.aheadStart]
        ahead[this.aheadStart++] = undefined
      } else row = this.readEntry()
      if (row !== undefined) this.examinedCount++
      yield row && (this.shortlist?.has(row.stamp) ?? true) ? row : undefined
    }
  }

  private pipeline(): Steps<T> {
    const { query, route, converter } = this
    const { order, after } = query
    const candidates = converter ? converted(this.candidates(), converter) : this.candidates()
    const isLater = (row: Row<T>): boolean => after === undefined || order.compare(row, after) > 0
    const accepts = (row: Row<T>): boolean =>
      route.isCovering ? matches(query, row) && isLater(row) : isLater(row) && matches(query, row)
    const needsNoTest = after === undefined && (matchesAll(query) || route.paths.every(({ isExact }) => isExact))
    const filter = (steps: Steps<T>): Steps<T> => (needsNoTest && !query.predicate ? steps : filtered(steps, accepts))
    if (route.sorting === SORTED) return filter(candidates)
    // Sorted first, the records need be loaded only until enough have matched.
    if (this.hasReadAll && route.hasSortKeys && !route.isCovering) {
      return filter(sorted(candidates, order, { keptCount: Infinity, droppedCount: 0 }, false))
    }
    return sorted(filter(candidates), order, this, route.sorting === SORTED_BY_FIRST_FIELD)
  }
}
