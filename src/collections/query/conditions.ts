import { invalid } from '../arguments.js'
import { type Fields, hasFields, isPlain } from '../values.js'
import { FieldFilter, type FieldSource } from './field-filter.js'

const MAX_DEPTH = 32

/** An instance of a class that shows no fields would match everything. */
export const isConditions = (where: unknown): where is Fields =>
  hasFields(where) && (isPlain(where) || Object.keys(where).length > 0)

/** A `where` object: filters that must all hold, and alternatives of which one must. */
export class Conditions {
  /** By name, so that nothing depends on the order in which they were written. */
  readonly filters: FieldFilter[] = []
  readonly alternatives: Conditions[] | undefined = undefined

  constructor(where: Fields, name = 'where', depth = 0) {
    if (depth > MAX_DEPTH) throw invalid(`where has more than ${MAX_DEPTH} levels of or`)
    for (const field of Object.keys(where).sort()) {
      const condition = where[field]
      // No condition is an array, so a field of the data can be named `or` too.
      if (field !== 'or' || !Array.isArray(condition)) this.filters.push(new FieldFilter(field, condition, name))
      else this.alternatives = Array.from(condition, (each, i) => alternativeOf(each, `${name}.or[${i}]`, depth + 1))
    }
  }

  get isEmpty(): boolean {
    return this.filters.length === 0 && this.alternatives === undefined
  }

  /** It tests first what needs no record. */
  accepts(source: FieldSource): boolean {
    for (const filter of this.filters) if (source.hasInIndex(filter.field) && !filter.accepts(source)) return false
    for (const filter of this.filters) if (!source.hasInIndex(filter.field) && !filter.accepts(source)) return false
    return this.alternatives?.some((alternative) => alternative.accepts(source)) ?? true
  }

  /** Whether the sort keys of these fields settle it. */
  needsOnly(fields: readonly string[]): boolean {
    return (
      this.filters.every(({ field, member }) => member === undefined && fields.includes(field)) &&
      (this.alternatives ?? []).every((alternative) => alternative.needsOnly(fields))
    )
  }

  /** A record matches if all the filters of any one of these accept it. */
  branches(): FieldFilter[][] {
    if (this.alternatives === undefined) return [this.filters]
    return this.alternatives.flatMap((each) => each.branches().map((branch) => [...branch, ...this.filters]))
  }
}

function alternativeOf(where: unknown, name: string, depth: number): Conditions {
  if (isConditions(where) && Object.keys(where).length > 0) return new Conditions(where, name, depth)
  throw invalid(`${name} must be an object with at least one condition`)
}
