// No statistics are stored, because every insert would conflict over them. So the routes run side by side until one
// proves quickest, which costs a small multiple of what that one takes alone. A walker is in the query's order, and wins
// by finding enough matches. Any other route wins by coming to the end of its entries.
import type { Database } from '../../index.js'
import { bytesOf } from '../layout.js'
import type { Order } from './order.js'
import { SORTED, UNSORTED } from './paths.js'
import type { Runner } from './runner.js'

/** Loading and decoding a record costs about as much as reading this many index entries. */
const LOAD_COST = 10
const ENTRIES_PER_ROUND = 32
const LOADS_PER_ROUND = 8
/** Each holds what it has read, so past this the sizes on disk decide. */
const MAX_HELD_ENTRIES = 100_000
const MAX_SIZED_LEGS = 64

type Race<T> = Generator<undefined, Runner<T>>

export interface Goal {
  /** Any matches beyond the first so many may be left out. */
  keptCount: number
  /** Whether the others must be counted all the same. */
  countsAll: boolean
}

const entryCost = <T>({ route }: Runner<T>): number => (route.isCovering ? 1 : LOAD_COST)

function cheapest<T>(runners: Runner<T>[], costOf: (runner: Runner<T>) => number): Runner<T> {
  const costs = runners.map(costOf)
  return runners[costs.indexOf(Math.min(...costs))]
}

/** Of several in one order, the one that has come furthest with its first entries passes over the most. */
function sparsest<T>(walkers: Runner<T>[], order: Order): Runner<T> | undefined {
  const reached = walkers.filter(({ ahead }) => ahead.length > 0)
  if (reached.length < 2) return reached.at(0) ?? walkers.at(0)
  return reached.reduce((best, other) => {
    const [ofBest, ofOther] = [best.ahead.at(-1), other.ahead.at(-1)]
    return ofBest && ofOther && order.compare(ofOther, ofBest) > 0 ? other : best
  })
}

/** The rival has read all its entries. If it would have to load every one, they can spare the walker most of its loads. */
function* duel<T>(walker: Runner<T>, rival: Runner<T>): Race<T> {
  const isShorter = (): boolean => walker.readCount * entryCost(walker) <= rival.readCount * entryCost(rival)
  while (!walker.hasReadAll && isShorter()) {
    walker.readAhead(ENTRIES_PER_ROUND)
    yield
  }
  if (isShorter()) return walker
  if (rival.route.sorting === SORTED || rival.route.hasSortKeys || rival.readCount <= walker.keptCount) return rival
  walker.shortlist = new Set(rival.ahead.flatMap((row) => row?.stamp ?? []))
  const startCount = walker.examinedCount
  const entriesPerMatch = (rival.readCount * LOAD_COST) / 2 / walker.keptCount
  while (walker.examinedCount - startCount < entriesPerMatch * (walker.found.length + 1)) {
    if (walker.advance(ENTRIES_PER_ROUND)) return walker
    yield
  }
  return rival
}

/** For routes that are all long. */
function smallestOnDisk<T>(runners: Runner<T>[], db: Database, { keptCount }: Goal): Runner<T> {
  const best = cheapest(
    runners.filter(({ isScan }) => !isScan),
    (runner) => {
      const sample = runner.legs.slice(0, MAX_SIZED_LEGS)
      const sizes = db.approximateSizes(sample.map(({ lower, upper }) => ({ gte: bytesOf(lower), lt: bytesOf(upper) })))
      const bytes = (sizes.reduce((sum, size) => sum + size, 1) * runner.legs.length) / sample.length
      return bytes * entryCost(runner) * (runner.route.sorting === SORTED ? 1 : 2)
    },
  )
  // Sorting all the matches would hold them all, and a scan comes in order of creation.
  const scan = runners.find(({ isScan, route }) => isScan && route.sorting === SORTED)
  return scan && keptCount === Infinity && best.route.sorting !== SORTED ? scan : best
}

/** Gives the cheapest of those that have come to their end, if any has. The later ones go only as far as could beat it. */
function readRound<T>(runners: Runner<T>[]): Runner<T> | undefined {
  let best: Runner<T> | undefined
  let bestCost = Infinity
  for (const runner of runners) {
    const cost = entryCost(runner)
    runner.readAhead(Math.min((ENTRIES_PER_ROUND * LOAD_COST) / cost, bestCost / cost - runner.readCount))
    if (!runner.hasReadAll || runner.readCount * cost >= bestCost) continue
    best = runner
    bestCost = runner.readCount * cost
  }
  return best
}

export function* race<T>(runners: Runner<T>[], order: Order, goal: Goal, db: Database): Race<T> {
  const walkers = goal.countsAll ? [] : runners.filter(({ route }) => route.sorting > UNSORTED)
  let walker: Runner<T> | undefined
  let rivals = runners.filter(({ isScan }) => !isScan)
  for (;;) {
    const best = readRound(rivals)
    walker ??= sparsest(walkers, order)
    if (best !== undefined)
      return walker === undefined || walker === best || walker.isScan ? best : yield* duel(walker, best)
    if (walker?.advance(LOADS_PER_ROUND)) return walker
    if (walker !== undefined && rivals.includes(walker)) rivals = rivals.filter((rival) => rival !== walker)
    if (rivals.length === 0 || rivals.some(({ ahead }) => ahead.length >= MAX_HELD_ENTRIES)) {
      return walker ?? smallestOnDisk(runners, db, goal)
    }
    yield
  }
}
