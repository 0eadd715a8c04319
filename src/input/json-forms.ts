// The forms of the collections' default codec, as people write them. The codec trusts its own output, and this checks each one.
import { VarveError } from '../index.js'
import { encodeText, textOf } from '../platform/text.js'

const ISO_TIME = /^((?:\d{4}|[+-]\d{6})-\d\d-\d\d)(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,3}0*)?)?(?:Z|[+-]\d\d:?\d\d))?$/
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/

function readDate(text: string): Date | undefined {
  const day = ISO_TIME.exec(text)?.[1]
  const date = new Date(text.replace(' ', 'T').replace(/(T.*[+-]\d\d)(\d\d)$/, '$1:$2'))
  // The 30th of February would become a day in March.
  return day !== undefined && !Number.isNaN(date.getTime()) && new Date(day).toJSON()?.startsWith(day)
    ? date
    : undefined
}

function readBytes(text: string): Buffer | undefined {
  const bytes = BASE64.test(text) && text.length % 4 === 0 ? encodeText(text, 'base64') : undefined
  return bytes && textOf(bytes, 'base64') === text ? bytes : undefined
}

const FORMS = new Map<string, { expected: string; read(text: string): unknown }>([
  ['$date', { expected: 'a day such as "2024-05-01", or a time such as "2024-05-01T12:00:00.000Z"', read: readDate }],
  ['$bigint', { expected: 'digits in a string', read: (text) => (/^-?\d+$/.test(text) ? BigInt(text) : undefined) }],
  ['$bytes', { expected: 'base64 with its padding', read: readBytes }],
  [
    '$number',
    {
      expected: '"NaN", "Infinity" or "-Infinity"',
      read: (text) => (/^(NaN|-?Infinity)$/.test(text) ? Number(text) : undefined),
    },
  ],
])

function isPlainObject(value: unknown): value is object {
  const prototype = typeof value === 'object' && value !== null ? Object.getPrototypeOf(value) : undefined
  return prototype === null || (prototype !== undefined && Object.getPrototypeOf(prototype) === null)
}

/** A name that starts with two `$` loses one. Any other stays, so that a member such as `$schema` is kept. */
export function reviveForms(value: unknown, subject: string, path: string[] = []): unknown {
  if (Array.isArray(value)) return value.map((item, i) => reviveForms(item, subject, [...path, String(i)]))
  if (!isPlainObject(value)) return value
  const members = Object.entries(value)
  const form = members.length === 1 ? FORMS.get(members[0][0]) : undefined
  if (form === undefined) {
    const twin = members.find(([name]) => /^\$(?!\$)/.test(name) && Object.hasOwn(value, `$${name}`))?.[0]
    if (twin !== undefined)
      throw new VarveError('VALIDATION', `${subject} is not valid: ${twin} and $${twin} mean the same`)
    return Object.fromEntries(
      members.map(([name, member]) => [name.replace(/^\$(?=\$)/, ''), reviveForms(member, subject, [...path, name])]),
    )
  }
  const [[name, text]] = members
  const revived = typeof text === 'string' ? form.read(text) : undefined
  if (revived === undefined)
    throw new VarveError('VALIDATION', `${subject} is not valid: ${[...path, name].join('.')} must be ${form.expected}`)
  return revived
}
