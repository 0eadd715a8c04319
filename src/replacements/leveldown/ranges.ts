import type { Range } from '../../index.js'
import type { Data } from '../entry-reader.js'

/** As the caller gives them. */
type GivenOptions = Record<string, unknown>

/** As abstract-leveldown hands them down. */
export interface RangeOptions {
  gt?: Data
  gte?: Data
  lt?: Data
  lte?: Data
  reverse: boolean
  limit: unknown
}

const BOUNDS = ['gt', 'gte', 'lt', 'lte'] as const

export const serialized = (data: unknown): Data => (Buffer.isBuffer(data) ? data : String(data))

/**
 * Version 5 has `start` and `end`, which abstract-leveldown 7 refuses. Both are inclusive, and they swap sides in
 * reverse. `start` counts only without another bound on its side, and `end` always does.
 */
export function withoutStartAndEnd(options: unknown): unknown {
  if (typeof options !== 'object' || options === null || !('start' in options || 'end' in options)) return options
  const given = options as GivenOptions
  const boundOf = (name: string): Data | undefined => {
    const bound = Object.hasOwn(given, name) ? serialized(given[name]) : ''
    return bound.length === 0 ? undefined : bound
  }
  const { start: _start, end: _end, ...rest } = given
  const [start, end] = [boundOf('start'), boundOf('end')]
  const [near, far] = given.reverse ? ['lt', 'gte'] : ['gt', 'lte']
  if (start !== undefined && (boundOf(near) ?? boundOf(`${near}e`)) === undefined) rest[`${near}e`] = start
  if (end === undefined) return rest
  const order = Buffer.compare(Buffer.from(end), Buffer.from(boundOf(far) ?? end))
  if (given.reverse ? order >= 0 : order <= 0) rest[far] = end
  return rest
}

/** Every bound holds, unless it is empty. */
export function rangeOf(options: RangeOptions): Range {
  const range: Range = {}
  for (const name of BOUNDS) {
    const bound = options[name]
    if (bound !== undefined && bound.length > 0) range[name] = typeof bound === 'string' ? bound : Buffer.from(bound)
  }
  return range
}

/** -1 for none. As in the addon, NaN is 0, so that a failed `parseInt` clears nothing. */
export function limitOf({ limit }: RangeOptions): number {
  if (Number.isNaN(limit)) return 0
  return typeof limit === 'number' && limit >= 0 && limit < Infinity ? Math.trunc(limit) : -1
}
