// The names of fields, and the conditions on them, as the compiler sees them.

interface OwnFields {
  '$record.id': string
  '$record.createdAt': Date
  '$record.updatedAt': Date
  '$record.expiresAt': Date | undefined
}

type Comparable = string | number | bigint | boolean | Date | Uint8Array
type Leaf = Comparable | readonly unknown[] | ((...parameters: never[]) => unknown)

/** Paths go four fields deep, which bounds the work for a type that contains itself. */
type Paths<V, Depth extends unknown[]> = unknown extends V
  ? string
  : V extends Leaf
    ? never
    : V extends object
      ? string extends keyof V
        ? string
        : (keyof V & string) | PathsBelow<V, Depth>
      : never
type PathsBelow<V, Depth extends unknown[]> = Depth['length'] extends 3
  ? never
  : { [K in keyof V & string]: `${K}.${Paths<V[K], [...Depth, K]>}` }[keyof V & string]

/** The fields of any member of a union, the paths into them, and the record's own fields. */
export type Field<T> =
  keyof OwnFields | (unknown extends T ? string : T extends object ? (keyof T & string) | Paths<T, []> : never)

type ValueIn<V, F> = unknown extends V
  ? unknown
  : V extends object
    ? F extends keyof V
      ? V[F]
      : F extends `${infer Head extends keyof V & string}.${infer Rest}`
        ? ValueBelow<V[Head], Rest>
        : undefined
    : undefined
/** A path into a dictionary may go on into its values, so nothing is known of where it ends. */
type ValueBelow<V, F> = V extends object ? (string extends keyof V ? unknown : ValueIn<V, F>) : ValueIn<V, F>
type ValueAt<T, F> = F extends keyof OwnFields ? OwnFields[F] : ValueIn<T, F>

type Ordered<V> = unknown extends V ? Comparable : Extract<V, Comparable>
type Equatable<V> = Ordered<V> | (undefined extends V ? null : Extract<V, null>)
type IfText<V, Operand> = [Extract<Ordered<V>, string>] extends [never] ? never : Operand
type Member<V> = unknown extends V ? Equatable<V> : V extends readonly (infer M)[] ? Equatable<M> : never

/** Every operator that is given holds. `null` stands for a field that is null or missing. */
export interface Condition<V> {
  eq?: Equatable<V>
  ne?: Equatable<V>
  gt?: Ordered<V>
  gte?: Ordered<V>
  lt?: Ordered<V>
  lte?: Ordered<V>
  /** The field is equal to one of these. */
  in?: readonly Equatable<V>[]
  /** The field is an array with a member that is equal to this. */
  contains?: Member<V>
  /** `%` is any run of characters and `_` is one. A backslash makes the next character literal. */
  like?: IfText<V, string>
  matches?: IfText<V, RegExp>
}

/** A bare value is short for `{ eq: value }`. At least one of the alternatives in `or` must hold too. */
export type Conditions<T> = {
  [F in Field<T> | 'or']?:
    | (F extends Field<T> ? Equatable<ValueAt<T, F>> | Condition<ValueAt<T, F>> : never)
    | ('or' extends F ? readonly Conditions<T>[] : never)
}

/** These suit any collection, even in code that does not know its type. */
export type OwnConditions = { [F in keyof OwnFields]?: Equatable<OwnFields[F]> | Condition<OwnFields[F]> }

/** One field, ascending, or several in order of precedence. */
export type OrderBy<T> = Field<T> | { [F in Field<T>]?: 'asc' | 'desc' }

export type IndexDeclaration<T> =
  | Field<T>
  | { field: Field<T>; unique?: boolean; multi?: boolean }
  | { fields: readonly Field<T>[]; field?: never; unique?: boolean }
