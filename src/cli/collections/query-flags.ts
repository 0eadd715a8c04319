import type { OrderBy, Where } from '../../collections/index.js'
import { usageError } from '../failures.js'
import type { Flags } from '../flags.js'
import { isObject, readValue } from './lines.js'

function parsing<T>(what: string, parse: () => T): T {
  try {
    return parse()
  } catch (error) {
    if (error instanceof SyntaxError) throw usageError(`${what} (${error.message})`)
    throw error
  }
}

/** JSON has no RegExp, so `matches` takes its source, or the whole of one such as "/^a/i". */
function withExpressions(where: unknown): unknown {
  if (!isObject(where)) return where
  const entries = Object.entries(where).map(([field, condition]) => {
    if (field === 'or' && Array.isArray(condition)) return [field, condition.map(withExpressions)]
    if (!isObject(condition) || typeof condition.matches !== 'string') return [field, condition]
    const [, source = condition.matches, flags] = /^\/(.*)\/([dgimsuvy]*)$/s.exec(condition.matches) ?? []
    return [
      field,
      { ...condition, matches: parsing('matches is not a regular expression', () => new RegExp(source, flags)) },
    ]
  })
  return Object.fromEntries(entries)
}

export function whereOf({ where: text }: Flags): Where<unknown> | undefined {
  if (text === undefined) return undefined
  const value: unknown = parsing(`--where is not JSON. Quote it, as in --where '{"age":18}'`, () => JSON.parse(text))
  if (!isObject(value)) throw usageError('--where must be an object, such as {"age":{"gte":18}}')
  return withExpressions(readValue({ value, text }, '--where')) as Where<unknown>
}

export function orderOf(flags: Flags): OrderBy<unknown> | undefined {
  const fields = flags['order-by']?.split(',').map((part) => {
    const [, field = part, direction = 'asc'] = /^(.*):(asc|desc)$/is.exec(part) ?? []
    if (field === '') throw usageError('--order-by must name fields, such as age:desc,name')
    return [field, direction.toLowerCase()]
  })
  return fields && Object.fromEntries(fields)
}
