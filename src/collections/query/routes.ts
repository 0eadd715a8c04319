// The ways to a query's matches that are worth a try. Which of them is quickest depends on the data: see race.ts.
import type { StoredIndex } from '../catalog.js'
import type { FieldFilter } from './field-filter.js'
import { idPath, indexPath, type Path, SORTED, scanPath, UNSORTED } from './paths.js'
import { matchesAll, type Query } from './query.js'

/** Of the sets of indexes that are tried for an `or`. */
const MAX_UNIONS = 3

export interface Route {
  /** Between them they have every match. Several can have the same one. */
  paths: Path[]
  /** What narrows all of them. A union has itself here, since nothing else is known to be narrower. */
  served: unknown[]
  sorting: number
  /** Whether it can tell the matches without decoding a record. */
  isCovering: boolean
  /** Whether it can put them in order without loading one. */
  hasSortKeys: boolean
}

function routeOf<T>(paths: Path[], served: unknown[], query: Query<T>): Route {
  const { conditions, predicate, order } = query
  return {
    paths,
    served,
    sorting: paths.reduce((least, path) => Math.min(least, path.sorting), SORTED),
    isCovering: predicate === undefined && paths.every((path) => path.isExact || conditions.needsOnly(path.columns)),
    hasSortKeys: paths.every(({ columns }) => order.fields.every(({ field }) => columns.includes(field))),
  }
}

function pathsFor<T>(filters: FieldFilter[], indexes: StoredIndex[], { order }: Query<T>): Path[] {
  const paths = [idPath(filters), ...indexes.map((index) => indexPath(index, filters, order))]
  return paths.filter((path) => path !== undefined)
}

const byPromise = (a: Path, b: Path): number =>
  Number(b.isLookup) - Number(a.isLookup) ||
  b.served.length - a.served.length ||
  b.sorting - a.sorting ||
  b.pinned.length - a.pinned.length

/** The first takes the most promising index for each branch, the second the next, and so on. */
function unionsFor<T>(indexes: StoredIndex[], query: Query<T>): Route[] {
  const common = query.conditions.filters
  const choices = query.conditions.branches().map((filters) => {
    const paths = pathsFor(filters, indexes, query).filter(({ served }) =>
      served.some((each) => !common.includes(each)),
    )
    return paths.sort(byPromise).slice(0, paths.at(0)?.isExact || paths.at(0)?.isLookup ? 1 : MAX_UNIONS)
  })
  if (choices.some((paths) => paths.length === 0)) return []
  return Array.from({ length: choices.reduce((most, paths) => Math.max(most, paths.length), 1) }, (_, rank) => {
    const paths = choices.map((each) => each[Math.min(rank, each.length - 1)])
    const served = common.filter((filter) => paths.every((path) => path.served.includes(filter)))
    return routeOf(paths, [paths, ...served], query)
  })
}

const byMerit = (a: Route, b: Route): number =>
  b.served.length - a.served.length ||
  b.sorting - a.sorting ||
  Number(b.isCovering) - Number(a.isCovering) ||
  Number(b.hasSortKeys) - Number(a.hasSortKeys)

const isNoWorse = (a: Route, b: Route): boolean =>
  b.served.every((each) => a.served.includes(each)) &&
  a.sorting >= b.sorting &&
  (a.isCovering || !b.isCovering) &&
  (a.hasSortKeys || a.sorting === SORTED || !b.hasSortKeys)

export const scanRoute = <T>(query: Query<T>): Route => routeOf([scanPath(query.order)], [], query)

/** In order of merit, without those that another beats whatever the data. */
export function routesFor<T>(indexes: StoredIndex[], query: Query<T>): Route[] {
  const { filters, alternatives } = query.conditions
  const routes = alternatives === undefined ? [] : unionsFor(indexes, query)
  routes.push(scanRoute(query))
  for (const path of pathsFor(filters, indexes, query)) {
    path.isExact &&= alternatives === undefined
    const route = routeOf([path], path.served, query)
    if (path.isLookup && path.pinned.every((keys) => keys.length <= 1)) return [route]
    const sorts = query.order.fields.length > 0 && (route.sorting > UNSORTED || route.hasSortKeys)
    if (path.served.length > 0 || sorts || (route.isCovering && !matchesAll(query))) routes.push(route)
  }
  return routes.sort(byMerit).filter((route, i) => routes.findIndex((other) => isNoWorse(other, route)) === i)
}
