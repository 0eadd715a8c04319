export type Data = Buffer | string
export type Encoding<T extends Data> = T extends string ? 'utf8' : 'buffer'

/** Keys sort as their ids do. Each version of an entry has another value, so a stale read fails its check. */
export interface Dataset<T extends Data> {
  readonly encoding: Encoding<T>
  /** The key is borrowed: a later call may reuse its memory. */
  key(id: number): T
  value(id: number, version: number): T
  checkKey(id: number, key: T): void
  checkValue(id: number, version: number, value: T | undefined): void
}

export function failCheck(what: string, id: number): never {
  throw new Error(`Wrong ${what} for entry ${id}`)
}
