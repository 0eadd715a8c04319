import type { Transaction } from '../index.js'
import { pacer } from '../platform/adapter-pacer.js'
import { checkFunction, checkName, checkOptions, checkPositive, invalid } from './arguments.js'
import type { Binding } from './binding.js'
import type { CatalogEntry } from './catalog.js'
import { planOf } from './query/explain.js'
import { ANY_ORDER } from './query/order.js'
import { positionOf, tokenOf } from './query/page-token.js'
import { type Query, toQuery, toUnorderedQuery } from './query/query.js'
import type { Goal } from './query/race.js'
import { scanRoute } from './query/routes.js'
import { Row } from './query/row.js'
import type { State } from './query/row-source.js'
import { EVERY_MATCH, firstMatches, isTurnDueAt, routesIn, Selection, type Visitor } from './query/selection.js'
import { readRecord } from './records.js'
import type {
  CollectionRecord,
  CountOptions,
  FindOptions,
  GetOptions,
  Listing,
  ListOptions,
  Page,
  QueryOptions,
  QueryPlan,
} from './types.js'
import type { Upkeep } from './upkeep.js'
import { andThen, type Eventually, isThenable, mapInTurn } from './values.js'

const DEFAULT_PAGE_SIZE = 50

const GET_OPTIONS = ['tx', 'includeDeleted']
const COUNT_OPTIONS = ['where', ...GET_OPTIONS]
const QUERY_OPTIONS = [...COUNT_OPTIONS, 'orderBy', 'reverse']
const FIND_OPTIONS = [...QUERY_OPTIONS, 'page', 'pageSize']
const LIST_OPTIONS = [...QUERY_OPTIONS, 'limit', 'after']
const EXPLAIN_OPTIONS = [...LIST_OPTIONS, 'page', 'pageSize']

const stateOf = (tx: Transaction): State => ({ reader: tx, isFixed: tx.readOnly })
const ignore = (): undefined => undefined

function endOfPage({ page = 1, pageSize = DEFAULT_PAGE_SIZE }: { page?: number; pageSize?: number }): number {
  return checkPositive(page, 'page') * checkPositive(pageSize, 'pageSize')
}

/** The reading half of a collection. */
export class CollectionReads<T> {
  readonly #upkeep: Upkeep<T>
  readonly #binding: Binding<T>

  constructor(upkeep: Upkeep<T>) {
    this.#upkeep = upkeep
    this.#binding = upkeep.binding
  }

  async get(id: string, options: GetOptions = {}): Promise<CollectionRecord<T> | undefined> {
    return (await this.#getAll([checkName(id, 'id')], options))[0]
  }

  async getMany(ids: readonly string[], options: GetOptions = {}): Promise<(CollectionRecord<T> | undefined)[]> {
    if (!Array.isArray(ids)) throw invalid('ids must be an array')
    const checked = Array.from(ids, (id, i) => checkName(id, `ids[${i}]`))
    return this.#getAll(checked, options)
  }

  async find(options: FindOptions<T> = {}): Promise<Page<T>> {
    const { tx, page = 1, pageSize = DEFAULT_PAGE_SIZE } = checkOptions(options, FIND_OPTIONS)
    const end = endOfPage(options)
    const query = toQuery<T>(options)
    const items: CollectionRecord<T>[] = []
    const keep: Visitor<T> = (row, position) => {
      if (position >= end - pageSize && position < end) items.push(row.record)
    }
    const total = await this.#query(tx, 0, (state, entry) => this.#visitAndCount(state, entry, query, end, keep))
    return { page, pageSize, total, items }
  }

  async list(options: ListOptions<T> = {}): Promise<Listing<T>> {
    const { tx, limit = DEFAULT_PAGE_SIZE } = checkOptions(options, LIST_OPTIONS)
    const query = this.#toPagedQuery(options)
    const items: CollectionRecord<T>[] = []
    let last: Row<T>
    let next: string | undefined
    await this.#visit(tx, query, firstMatches(checkPositive(limit, 'limit') + 1), (row, position) => {
      if (position < limit) {
        last = row
        items.push(row.record)
        return undefined
      }
      next = tokenOf(last, this.#binding.name, query.order)
      return 'stop'
    })
    return { items, next }
  }

  async findFirst(options: QueryOptions<T> = {}): Promise<CollectionRecord<T> | undefined> {
    let first: CollectionRecord<T> | undefined
    await this.#visit(checkOptions(options, QUERY_OPTIONS).tx, toQuery(options), firstMatches(1), (row) => {
      first = row.record
      return 'stop'
    })
    return first
  }

  async count(options: CountOptions<T> = {}): Promise<number> {
    return this.#visit(checkOptions(options, COUNT_OPTIONS).tx, toUnorderedQuery(options), EVERY_MATCH, ignore)
  }

  async explain(options: ListOptions<T> & FindOptions<T> = {}): Promise<QueryPlan> {
    const { tx, limit = DEFAULT_PAGE_SIZE, page, pageSize } = checkOptions(options, EXPLAIN_OPTIONS)
    const query = this.#toPagedQuery(options)
    const listed = limit === Infinity ? EVERY_MATCH : firstMatches(checkPositive(limit, 'limit') + 1)
    const end = (page ?? pageSize) === undefined ? undefined : endOfPage(options)
    const route = await this.#query(tx, scanRoute(query), (state, entry) => {
      const goal = end === undefined ? listed : this.#goalOfFind(entry, query, end)
      return new Selection(this.#binding, state, entry, query, goal).route()
    })
    return planOf(route)
  }

  async reduce<A>(
    reducer: (accumulator: A, record: CollectionRecord<T>) => A | Promise<A>,
    initial: A,
    options: QueryOptions<T> = {},
  ): Promise<A> {
    checkFunction(reducer, 'reducer')
    let accumulator = initial
    const keep = (value: A) => {
      accumulator = value
    }
    await this.#visit(checkOptions(options, QUERY_OPTIONS).tx, toQuery(options), EVERY_MATCH, (row) => {
      const next: Eventually<A> = reducer(accumulator, row.record)
      return isThenable(next) ? next.then(keep) : keep(next)
    })
    return accumulator
  }

  async *iterate(options: QueryOptions<T> = {}): AsyncGenerator<CollectionRecord<T>, void> {
    const { tx } = checkOptions(options, QUERY_OPTIONS)
    const query = toQuery<T>(options)
    let own: Transaction | undefined
    let selection: Selection<T> | undefined
    try {
      selection = await this.#upkeep.whenQueryable(tx, () => {
        const reader = tx ?? this.#binding.db.begin({ readOnly: true })
        if (tx === undefined) own = reader
        const entry = this.#binding.entryIn(reader)
        return entry && new Selection(this.#binding, stateOf(reader), entry, query, EVERY_MATCH)
      })
      if (selection === undefined) return await pacer.pause()
      let stepCount = 0
      for (const step of selection.steps()) {
        if (step instanceof Row) yield step.record
        else if (step !== undefined) await step
        if (isTurnDueAt(stepCount++)) await pacer.turn()
      }
    } finally {
      selection?.close()
      own?.rollback()
    }
  }

  [Symbol.asyncIterator](): AsyncGenerator<CollectionRecord<T>, void> {
    return this.iterate()
  }

  #toPagedQuery(options: ListOptions<T>): Query<T> {
    const query = toQuery<T>(options)
    const { after } = options
    if (after !== undefined && after !== null) query.after = positionOf(after, this.#binding.name, query.order)
    return query
  }

  #getAll(ids: string[], options: GetOptions): Eventually<(CollectionRecord<T> | undefined)[]> {
    const { tx, includeDeleted } = checkOptions(options, GET_OPTIONS)
    const binding = this.#binding
    const getAll = (reader: Transaction) => {
      const entry = binding.entryIn(reader)
      const records = ids.map((id) => entry && readRecord(reader, binding.keysOf(entry), id))
      return mapInTurn(records, (stored) =>
        stored === undefined || (stored.isDeleted && !includeDeleted) ? undefined : binding.format.read(stored),
      )
    }
    return this.#upkeep.whenUsable(tx, () => this.#read(tx, getAll))
  }

  #read<R>(tx: Transaction | undefined, body: (tx: Transaction) => Eventually<R>): Eventually<R> {
    if (tx === undefined) return this.#binding.db.view(body as (tx: Transaction) => R)
    return andThen(body(tx), (result) => pacer.resolve(result))
  }

  /** Gives `ifMissing` for a collection that has not been created. */
  #query<R>(
    tx: Transaction | undefined,
    ifMissing: R,
    body: (state: State, entry: CatalogEntry) => Eventually<R>,
  ): Eventually<R> {
    const run = (reader: Transaction): Eventually<R> => {
      const entry = this.#binding.entryIn(reader)
      return entry === undefined ? ifMissing : body(stateOf(reader), entry)
    }
    return this.#upkeep.whenQueryable(tx, () => this.#read(tx, run))
  }

  #visit(tx: Transaction | undefined, query: Query<T>, goal: Goal, visitor: Visitor<T>): Eventually<number> {
    return this.#query(tx, 0, (state, entry) => new Selection(this.#binding, state, entry, query, goal).visit(visitor))
  }

  /** Sorting every match could decode them all. So where a count needs none of that, it is made apart. */
  #goalOfFind(entry: CatalogEntry, query: Query<T>, end: number): Goal {
    const countsApart =
      query.order.fields.length > 0 &&
      routesIn(this.#binding, entry, { ...query, order: ANY_ORDER }).some(({ isCovering }) => isCovering)
    return { keptCount: end, countsAll: !countsApart }
  }

  async #visitAndCount(
    state: State,
    entry: CatalogEntry,
    query: Query<T>,
    end: number,
    visitor: Visitor<T>,
  ): Promise<number> {
    const goal = this.#goalOfFind(entry, query, end)
    const paging = new Selection(this.#binding, state, entry, query, goal)
    if (goal.countsAll) return paging.visit(visitor)
    const counting = new Selection(this.#binding, state, entry, { ...query, order: ANY_ORDER }, EVERY_MATCH)
    try {
      const seenCount = await paging.visit(
        (row, position) => visitor(row, position) ?? (position + 1 < end ? undefined : 'stop'),
      )
      return seenCount < end ? seenCount : await counting.visit(ignore)
    } finally {
      counting.close()
    }
  }
}
