// Small facts about JavaScript values.
import { isUint8Array } from '../base/typed-arrays.js'
import { isDate } from '../platform/values.js'

export type Fields = Record<PropertyKey, unknown>
export type Eventually<T> = T | PromiseLike<T>

/** A plain object or an instance of the caller's class, but no array, Date, Map or other built-in kind. */
export const hasFields = (value: unknown): value is Fields =>
  Object.prototype.toString.call(value) === '[object Object]'

export function fieldOf(data: unknown, field: PropertyKey): unknown {
  return typeof data === 'object' && data !== null ? (data as Fields)[field] : undefined
}

/** As `fieldOf`, but what every object inherits, such as `constructor`, is not data. */
export function dataFieldOf(data: unknown, field: string): unknown {
  const value = fieldOf(data, field)
  return value !== undefined && field in Object.prototype && !Object.hasOwn(data as object, field) ? undefined : value
}

export const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null

export function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

/** Instances of the caller's classes are shared, because a copy would lack their private state. */
export function deepCopy<T>(value: T, copies = new Map<unknown, unknown>()): T {
  if (!isObject(value)) return value
  if (copies.has(value)) return copies.get(value) as T
  if (isDate(value)) return new Date(value) as T
  if (isUint8Array(value)) return Uint8Array.prototype.slice.call(value) as T
  if (!Array.isArray(value) && !(hasFields(value) && isPlain(value))) return value
  const copy = (Array.isArray(value) ? value.slice() : withFields(value, {})) as Fields
  copies.set(value, copy)
  for (const key of Object.keys(copy)) copy[key] = deepCopy(copy[key], copies)
  return copy as T
}

/** A copy of the same class. */
export function withFields(object: object, fields: object): Fields {
  return Object.setPrototypeOf({ ...object, ...fields }, Object.getPrototypeOf(object))
}

export const isThenable = <T>(value: Eventually<T>): value is PromiseLike<T> =>
  typeof fieldOf(value, 'then') === 'function'

/** `await` that costs no turn when there is nothing to wait for, so a change takes effect within its call. */
export function andThen<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return isThenable(value) ? value.then(next) : next(value)
}

/** `try` and `catch` for work that may or may not be async. */
export function recovering<T>(work: () => Eventually<T>, recover: (error: unknown) => T): Eventually<T> {
  try {
    const result = work()
    return isThenable(result) ? result.then(undefined, recover) : result
  } catch (error) {
    return recover(error)
  }
}

/** Stays synchronous until `map` first returns a promise. */
export function mapInTurn<T, U>(items: readonly T[], map: (item: T, i: number) => Eventually<U>): Eventually<U[]> {
  const results: U[] = []
  while (results.length < items.length) {
    const result = map(items[results.length], results.length)
    if (isThenable(result)) return mapTheRest([...items], map, results, result)
    results.push(result)
  }
  return results
}

async function mapTheRest<T, U>(
  items: readonly T[],
  map: (item: T, i: number) => Eventually<U>,
  results: U[],
  pending: PromiseLike<U>,
): Promise<U[]> {
  results.push(await pending)
  while (results.length < items.length) results.push(await map(items[results.length], results.length))
  return results
}
