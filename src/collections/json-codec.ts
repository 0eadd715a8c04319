// JSON, with one-member objects for what it lacks: { "$date": ISO text }, { "$bigint": digits }, { "$bytes": base64 }
// and { "$number": "NaN" }. A member of the data whose name starts with "$" gets a second one.

import { isUint8Array } from '../base/typed-arrays.js'
import { VarveError } from '../index.js'
import { encodeText, textOf, toOwnBytes } from '../platform/text.js'
import { isDate } from '../platform/values.js'
import type { Codec } from './types.js'
import { fieldOf, hasFields } from './values.js'

const REVIVERS = new Map<string, (text: string) => unknown>([
  ['$date', (text) => new Date(text)],
  ['$bigint', BigInt],
  ['$bytes', (text) => encodeText(text, 'base64')],
  ['$number', Number],
])

const MAX_PLAIN_DEPTH = 32

/** Whether `JSON.stringify` writes just what `JsonWriter` would, which it does several times as fast. */
function isPlainJson(value: unknown, depth: number): boolean {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return true
  if (typeof value === 'number') return Number.isFinite(value)
  if (typeof value !== 'object' || depth > MAX_PLAIN_DEPTH || 'toJSON' in value) return false
  if (Array.isArray(value)) return value.every((item) => isPlainJson(item, depth + 1))
  if (Object.getPrototypeOf(value) !== Object.prototype) return false
  for (const name in value) if (name[0] === '$' || !isPlainJson(fieldOf(value, name), depth + 1)) return false
  return true
}

class JsonWriter {
  private readonly path: (string | number)[] = []
  private readonly ancestors: unknown[] = []

  write(value: unknown): string {
    if (typeof value === 'string' || typeof value === 'boolean' || value === null) return JSON.stringify(value)
    if (typeof value === 'number') return Number.isFinite(value) ? String(value) : `{"$number":"${value}"}`
    if (typeof value === 'bigint') return `{"$bigint":"${value}"}`
    if (typeof value !== 'object') throw this.refuse(value === undefined ? 'undefined' : `a ${typeof value}`)
    if (this.ancestors.includes(value)) throw this.refuse('an object that contains itself')
    this.ancestors.push(value)
    const text = this.writeObject(value)
    this.ancestors.pop()
    return text
  }

  private writeObject(value: object): string {
    if (Array.isArray(value)) return `[${Array.from(value, (item, i) => this.writeAt(i, item ?? null)).join()}]`
    if (isDate(value)) {
      if (Number.isNaN(value.getTime())) throw this.refuse('an invalid Date')
      return `{"$date":"${value.toISOString()}"}`
    }
    if (isUint8Array(value)) return `{"$bytes":"${textOf(toOwnBytes(value), 'base64')}"}`
    const toJson = fieldOf(value, 'toJSON')
    if (typeof toJson === 'function') return this.write(toJson.call(value))
    // JSON.stringify would make {} of a Map or a Set without a word.
    if (!hasFields(value)) throw this.refuse(`this ${Object.prototype.toString.call(value).slice(8, -1)}`)
    const members: string[] = []
    for (const name of Object.keys(value)) {
      const member = value[name]
      if (member === undefined) continue
      members.push(`${JSON.stringify(name[0] === '$' ? `$${name}` : name)}:${this.writeAt(name, member)}`)
    }
    return `{${members.join()}}`
  }

  private writeAt(step: string | number, value: unknown): string {
    this.path.push(step)
    const text = this.write(value)
    this.path.pop()
    return text
  }

  private refuse(what: string): VarveError {
    const field = this.path.length > 0 ? `${this.path.join('.')}: ` : ''
    return new VarveError('VALIDATION', `${field}JSON cannot hold ${what}`)
  }
}

function revive(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(revive)
  const members = Object.entries(value)
  const reviver = members.length === 1 ? REVIVERS.get(members[0][0]) : undefined
  if (reviver !== undefined) return reviver(members[0][1])
  return Object.fromEntries(members.map(([name, member]) => [name[0] === '$' ? name.slice(1) : name, revive(member)]))
}

/** The default codec: JSON that also keeps Dates, bigints, bytes, NaN and the infinities. */
export function jsonCodec<T = unknown>(): Codec<T> {
  return {
    name: 'json',
    encode: (data) => (isPlainJson(data, 0) ? JSON.stringify(data) : new JsonWriter().write(data)),
    decode(bytes) {
      const text = textOf(bytes)
      return text.includes('"$') ? revive(JSON.parse(text)) : JSON.parse(text)
    },
  }
}
