import type { Bytes, Transaction, WriteOptions } from '../index.js'
import type { StandardSchema } from './standard-schema.js'

export interface CollectionRecord<T> {
  id: string
  createdAt: Date
  updatedAt: Date
  data: T
  /** Only on a record that is soft-deleted. */
  deletedAt?: Date
}

/** Turns a record's data into bytes and back. The same bytes must always decode to the same values. */
export interface Codec<T> {
  /** Stored with the collection, which then refuses a codec of another name. */
  readonly name: string
  encode(data: T): Bytes
  decode(bytes: Buffer): T
}

/** The top-level fields of any member of a union. */
type Field<T> = unknown extends T ? string : T extends object ? keyof T & string : never
type ValueAt<T, F> = unknown extends T ? unknown : T extends object ? (F extends keyof T ? T[F] : undefined) : never

type Comparable = string | number | bigint | boolean | Date | Uint8Array
type Ordered<V> = unknown extends V ? Comparable : Extract<V, Comparable>
type Equatable<V> = Ordered<V> | (undefined extends V ? null : Extract<V, null>)
type IfText<V, Operand> = [Extract<Ordered<V>, string>] extends [never] ? never : Operand

/** Every operator that is given holds. `null` stands for a field that is null or missing. */
export interface Condition<V> {
  eq?: Equatable<V>
  ne?: Equatable<V>
  gt?: Ordered<V>
  gte?: Ordered<V>
  lt?: Ordered<V>
  lte?: Ordered<V>
  /** `%` is any run of characters and `_` is one. A backslash makes the next character literal. */
  like?: IfText<V, string>
  matches?: IfText<V, RegExp>
}

/** A bare value is short for `{ eq: value }`. */
export type Where<T> =
  | { [F in Field<T>]?: Equatable<ValueAt<T, F>> | Condition<ValueAt<T, F>> }
  | ((data: T, record: CollectionRecord<T>) => unknown)

/** One field, ascending, or several in order of precedence. */
export type OrderBy<T> = Field<T> | { [F in Field<T>]?: 'asc' | 'desc' }

export type IndexDeclaration<T> = Field<T> | { field: Field<T>; unique?: boolean }

export interface IndexInfo {
  field: string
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

export interface ChangeOptions extends WriteOptions {
  /** A transaction of the same database to join. A change that fails writes nothing to it. */
  tx?: Transaction
}

export interface InsertOptions extends ChangeOptions {
  /** Default: a generated one. */
  id?: string
}

export interface InsertManyOptions<T> extends ChangeOptions {
  /** Gives each record's id. Default: generated ones. */
  id?: (data: T) => string
}

/** `T` is what is stored, and `Input` is what the schema takes. */
export interface Collection<T, Input = T> extends AsyncIterable<CollectionRecord<T>> {
  readonly name: string

  insert(data: Input, options?: InsertOptions): Promise<CollectionRecord<T>>
  /** All or nothing. */
  insertMany(items: readonly Input[], options?: InsertManyOptions<T>): Promise<CollectionRecord<T>[]>
  /** Loads a JSON file or an array, unless the collection has ever been seeded. Gives the number of records added. */
  seed(source: string | URL | readonly Input[], options?: InsertManyOptions<T>): Promise<number>
  /** Merges in a patch's fields, or stores what a function returns. The function may run again after a conflict. */
  update(
    id: string,
    change: Partial<Input> | ((data: T) => T | Input | Promise<T | Input>),
    options?: ChangeOptions,
  ): Promise<CollectionRecord<T>>
  replace(id: string, data: Input, options?: ChangeOptions): Promise<CollectionRecord<T>>
  rename(id: string, newId: string, options?: ChangeOptions): Promise<CollectionRecord<T>>
  /** Removes a record for good, soft-deleted or not. Gives whether there was one. */
  delete(id: string, options?: ChangeOptions): Promise<boolean>
  /** Hides a record until it is restored. Gives whether there was a visible one. */
  softDelete(id: string, options?: ChangeOptions): Promise<boolean>
  restore(id: string, options?: ChangeOptions): Promise<CollectionRecord<T>>

  get(id: string, options?: GetOptions): Promise<CollectionRecord<T> | undefined>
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

  /** Creates the collection if need be, and waits for the declared indexes to be built. */
  ready(): Promise<void>
  /** Every stored index, whichever handle declared it. */
  listIndexes(): Promise<IndexInfo[]>
  /** Gives whether there was one. Another handle that still declares it will build it again. */
  dropIndex(field: Field<T>): Promise<boolean>
}
