import type { Bytes, Transaction, WriteOptions } from '../index.js'
import type { Conditions, Field, IndexDeclaration, OrderBy, OwnConditions } from './field-types.js'
import type { StandardSchema } from './standard-schema.js'

export interface CollectionRecord<T> {
  id: string
  createdAt: Date
  updatedAt: Date
  data: T
  /** Only on a record that is soft-deleted. */
  deletedAt?: Date
  /** Only on a record that is to expire. */
  expiresAt?: Date
}

/** Turns a record's data into bytes and back. The same bytes must always decode to the same values. */
export interface Codec<T> {
  /** Stored with the collection, which then refuses a codec of another name. */
  readonly name: string
  encode(data: T): Bytes
  decode(bytes: Buffer): T
}

export type Where<T> = Conditions<T> | OwnConditions | ((data: T, record: CollectionRecord<T>) => unknown)

export interface IndexInfo {
  /** The first, if it has several. */
  field: string
  /** Only on an index over several fields. */
  fields?: string[]
  /** Only on an index over the members of an array. */
  multi?: true
  unique: boolean
  /** False while it is being built. */
  ready: boolean
}

export interface CollectionOptions<T> {
  schema?: StandardSchema<unknown, T>
  /** Default: `jsonCodec()`. */
  codec?: Codec<T>
  indexes?: NoInfer<readonly IndexDeclaration<T>[]>
  /** Runs once for each record that this handle's `delete` removes, after the commit. */
  onDelete?: (record: CollectionRecord<T>) => unknown
  /** Of the shape of the data. Default: 1. */
  version?: number
  /** Brings data that was stored under an older `version` all the way to this one. It may run twice for a record. */
  migrate?(data: unknown, fromVersion: number): NoInfer<T> | Promise<NoInfer<T>>
  /** How long after this handle has inserted or upserted it a record expires. */
  ttlMs?: number
}

export interface GetOptions {
  /** A transaction of the same database to read in. */
  tx?: Transaction
  /** Whether soft-deleted records count. Default: false. */
  includeDeleted?: boolean
}

export interface CountOptions<T> extends GetOptions {
  where?: Where<T>
}

export interface QueryOptions<T> extends CountOptions<T> {
  /** Default: newest first. */
  orderBy?: OrderBy<T>
  reverse?: boolean
}

export interface FindOptions<T> extends QueryOptions<T> {
  /** Counted from 1. */
  page?: number
  /** Default: 50. */
  pageSize?: number
}

export interface Page<T> {
  page: number
  pageSize: number
  /** Of the matches on all pages. */
  total: number
  items: CollectionRecord<T>[]
}

export interface ListOptions<T> extends QueryOptions<T> {
  /** Default: 50. */
  limit?: number
  /** The `next` of the page before. */
  after?: string | null
}

export interface Listing<T> {
  items: CollectionRecord<T>[]
  /** Safe in a URL. Undefined on the last page. */
  next: string | undefined
}

export interface QueryPlan {
  source: 'index' | 'id' | 'scan'
  /** The fields of each index that is read. Only `or` can use several. */
  indexes: string[][]
  /** What is sorted in memory: nothing, the matches that tie on the first field, or all of them. */
  sort: 'none' | 'ties' | 'all'
  /** Whether records are decoded to see if they match. */
  testsRecords: boolean
  /** The same in a sentence, for people. */
  summary: string
}

export interface Selector<T> {
  /** `{}` selects every record. */
  where: Where<T>
}

/** 'leave' is an update after which a record no longer matches the watch's `where`. */
export type CollectionChange<T> =
  { type: 'insert' | 'update' | 'leave'; id: string; record: CollectionRecord<T> } | { type: 'delete'; id: string }

export interface CollectionWatchOptions<T> {
  where?: Where<T>
  /** Aborting ends the watch with the signal's reason. */
  signal?: AbortSignal
}

/** Leaving a loop over it ends it, and so does closing the database. */
export interface CollectionWatch<T> extends AsyncIterableIterator<CollectionChange<T>>, Disposable, AsyncDisposable {
  /** Ends it at once. A loop over it then finishes. */
  close(): void
}

export interface ChangeOptions extends WriteOptions {
  /** A transaction of the same database to join. A change that fails writes nothing to it. */
  tx?: Transaction
}

export interface StoreOptions extends ChangeOptions {
  /** A Date or its milliseconds, or null for never. It takes the place of `ttlMs`, and of any earlier expiry. */
  expiresAt?: Date | number | null
}

export interface InsertOptions extends StoreOptions {
  /** Default: a generated one. */
  id?: string
}

export interface InsertManyOptions<T> extends StoreOptions {
  /** Gives each record's id. Default: generated ones. */
  id?: (data: T) => string
}

/** A record as another collection gave it. What it lacks is filled in as for an insert. */
export interface LoadedRecord<T> extends Partial<Omit<CollectionRecord<T>, 'data'>> {
  data: T
}

export interface CollectionInfo {
  name: string
  /** Of the data, as a handle's `version` gives it. */
  version: number
  /** Whether some records still have an older version. */
  migrating: boolean
  codec: string
  /** Without the soft-deleted records. */
  count: number
  softDeletedCount: number
  indexes: IndexInfo[]
}

export interface SeedOptions<T> extends InsertManyOptions<T> {
  /** Reads the default codec's forms, such as `{ "$date": "2024-05-01" }`, as the values that they stand for. */
  revive?: boolean
}

/** A patch, whose keys are literal even where they have a dot, or a function that gives the new data. */
type Update<T, Input> = Partial<Input> | ((data: T) => T | Input | Promise<T | Input>)

/** `T` is what is stored, and `Input` is what the schema takes. */
export interface Collection<T, Input = T> extends AsyncIterable<CollectionRecord<T>> {
  readonly name: string

  insert(data: Input, options?: InsertOptions): Promise<CollectionRecord<T>>
  /** All or nothing. */
  insertMany(items: readonly Input[], options?: InsertManyOptions<T>): Promise<CollectionRecord<T>[]>
  /** With `revive`, the array has the forms in place of the values that they stand for. */
  seed(source: readonly unknown[], options: SeedOptions<T> & { revive: true }): Promise<number>
  /** Loads a JSON file or an array, unless the collection has ever been seeded. Gives the number of records added. */
  seed(source: string | URL | readonly Input[], options?: SeedOptions<T>): Promise<number>
  /** Inserts the record, or replaces the one that has the id, even if that is soft-deleted. */
  upsert(id: string, data: Input, options?: StoreOptions): Promise<CollectionRecord<T>>
  /** Stores whole records with their ids and times, in place of any that have those ids. All or nothing. */
  load(records: readonly LoadedRecord<Input>[], options?: ChangeOptions): Promise<number>
  /** Merges in a patch's fields, or stores what a function returns. The function may run again after a conflict. */
  update(id: string, change: Update<T, Input>, options?: StoreOptions): Promise<CollectionRecord<T>>
  /** All or nothing. Gives the number of matches. */
  updateMany(query: Selector<T>, change: Update<T, Input>, options?: StoreOptions): Promise<number>
  replace(id: string, data: Input, options?: StoreOptions): Promise<CollectionRecord<T>>
  rename(id: string, newId: string, options?: ChangeOptions): Promise<CollectionRecord<T>>
  /** Removes a record for good, soft-deleted or not. Gives whether there was one. */
  delete(id: string, options?: ChangeOptions): Promise<boolean>
  /** All or nothing. Gives the number of matches. */
  deleteMany(query: Selector<T> & { includeDeleted?: boolean }, options?: ChangeOptions): Promise<number>
  /** Hides a record until it is restored. Gives whether there was a visible one. */
  softDelete(id: string, options?: ChangeOptions): Promise<boolean>
  restore(id: string, options?: ChangeOptions): Promise<CollectionRecord<T>>

  get(id: string, options?: GetOptions): Promise<CollectionRecord<T> | undefined>
  /** In the order of the ids, and all from one point in time. */
  getMany(ids: readonly string[], options?: GetOptions): Promise<(CollectionRecord<T> | undefined)[]>
  /** A page of matches. It counts nothing, and a deep page costs what the first does. */
  list(options?: ListOptions<T>): Promise<Listing<T>>
  find(options?: FindOptions<T>): Promise<Page<T>>
  findFirst(options?: QueryOptions<T>): Promise<CollectionRecord<T> | undefined>
  count(options?: CountOptions<T>): Promise<number>
  reduce<A>(
    reducer: (accumulator: A, record: CollectionRecord<T>) => A | Promise<A>,
    initial: A,
    options?: QueryOptions<T>,
  ): Promise<A>
  /** The matches as they are when the first is asked for. Leaving the loop releases the query. */
  iterate(options?: QueryOptions<T>): AsyncIterableIterator<CollectionRecord<T>>
  /** How `list` would run the query on the data as it is now, or how `find` would if it has `page` or `pageSize`. */
  explain(options?: ListOptions<T> & FindOptions<T>): Promise<QueryPlan>
  /** The changes that are committed from now on, whoever makes them. */
  watch(options?: CollectionWatchOptions<T>): CollectionWatch<T>

  /** Removes the expired records now, and gives their number. The background would do the same. */
  purgeExpired(): Promise<number>
  /** Creates the collection if need be, and waits for it to be migrated and for the declared indexes to be built. */
  ready(): Promise<void>
  /** Every stored index, whichever handle declared it. */
  listIndexes(): Promise<IndexInfo[]>
  /** Gives whether there was one. Another handle that still declares it will build it again. */
  dropIndex(fields: readonly Field<T>[]): Promise<boolean>
  dropIndex(field: Field<T>): Promise<boolean>
}
