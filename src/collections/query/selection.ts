import { pacer } from '../../platform/adapter-pacer.js'
import type { Binding } from '../binding.js'
import type { CatalogEntry } from '../catalog.js'
import type { Eventually } from '../values.js'
import type { Query } from './query.js'
import { type Goal, race } from './race.js'
import { type Route, routesFor, scanRoute } from './routes.js'
import { Row, type Steps } from './row.js'
import { RowSource, type State } from './row-source.js'
import { Runner } from './runner.js'

const STEPS_PER_CLOCK_CHECK = 64

export const EVERY_MATCH: Goal = { keptCount: Infinity, countsAll: true }
export const firstMatches = (keptCount: number): Goal => ({ keptCount, countsAll: false })

export const isTurnDueAt = (stepCount: number): boolean => stepCount % STEPS_PER_CLOCK_CHECK === 0 && pacer.isDue

/** Returns 'stop' if it needs no more, or a promise if the next row must wait. */
export type Visitor<T> = (row: Row<T>, position: number) => Eventually<unknown>

export function routesIn<T>(binding: Binding<T>, entry: CatalogEntry, query: Query<T>): Route[] {
  if (binding.isBehind(entry)) return [scanRoute(query)]
  return routesFor(query.includesDeleted ? [] : entry.indexes.filter(({ ready }) => ready), query)
}

/** One run of a query. It sees the state at its making, even of a transaction that goes on. */
export class Selection<T> {
  private readonly source: RowSource<T>
  private readonly runners: Runner<T>[]
  private winner: Runner<T> | undefined = undefined

  constructor(
    private readonly binding: Binding<T>,
    private readonly state: State,
    entry: CatalogEntry,
    private readonly query: Query<T>,
    private readonly goal: Goal,
  ) {
    const { format } = binding
    const converter = binding.isBehind(entry) ? format : undefined
    this.source = new RowSource(state, binding.keysOf(entry), format)
    const routes = routesIn(binding, entry, query)
    this.runners = routes.map((route) => new Runner(route, this.source, query, goal.keptCount, converter))
  }

  /** The matches, in order. */
  steps(): Steps<T> {
    if (this.runners.length > 1) return this.stepsOfWinner()
    this.winner = this.runners[0]
    return this.winner.rest()
  }

  /** Gives the number of matches, unless the visitor stops it. A paced visit lets the event loop run. It closes this. */
  visit(visitor: Visitor<T>, isPaced = true): Eventually<number> {
    const steps = this.steps()
    let position = 0
    /** Gives what to wait for, unless it is over. */
    const proceed = (): PromiseLike<unknown> | undefined => {
      for (let stepCount = 1; ; stepCount++) {
        const { done, value } = steps.next()
        const outcome = value instanceof Row ? visitor(value, position++) : value
        if (done || outcome === 'stop') return undefined
        if (outcome !== undefined) return outcome as PromiseLike<unknown>
        if (isPaced && isTurnDueAt(stepCount)) return pacer.turn()
      }
    }
    const count = (): number => position + (this.winner?.droppedCount ?? 0)
    const proceedAfter = async (first: PromiseLike<unknown>): Promise<number> => {
      try {
        for (let wait: typeof first | undefined = first; wait !== undefined; wait = proceed()) {
          await wait
          if (isPaced && pacer.isDue) await pacer.turn()
        }
        return count()
      } finally {
        this.close()
      }
    }
    let wait: PromiseLike<unknown> | undefined
    try {
      wait = proceed()
      return wait === undefined ? count() : proceedAfter(wait)
    } finally {
      if (wait === undefined) this.close()
    }
  }

  /** Runs only until the route is known. It closes this. */
  async route(): Promise<Route> {
    try {
      return (this.runners.length > 1 ? await pacer.run(this.race()) : this.runners[0]).route
    } finally {
      this.close()
    }
  }

  close(): void {
    this.source.close()
  }

  private race(): Generator<undefined, Runner<T>> {
    return this.state.isFixed ? race(this.runners, this.query.order, this.goal, this.binding.db) : this.raceOutside()
  }

  /** What a transaction reads can make it conflict. So stand-ins race on the committed data, and only the winner runs in it. */
  private *raceOutside(): Generator<undefined, Runner<T>> {
    const { binding, query, goal, runners } = this
    const reader = binding.db.begin({ readOnly: true })
    try {
      const source = new RowSource({ reader, isFixed: true }, this.source.keys, binding.format)
      const standIns = runners.map(({ route }) => new Runner(route, source, query, goal.keptCount, undefined))
      return runners[standIns.indexOf(yield* race(standIns, query.order, goal, binding.db))]
    } finally {
      reader.rollback()
    }
  }

  private *stepsOfWinner(): Steps<T> {
    const winner = yield* this.race()
    this.winner = winner
    this.runners.length = 0
    yield* winner.found
    yield* winner.rest()
  }
}
