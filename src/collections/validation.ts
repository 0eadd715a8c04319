import { isDeepStrictEqual, types } from 'node:util'
import { VarveError } from '../index.js'
import type { Issue, StandardSchema, Verdict } from './standard-schema.js'
import { andThen, type Eventually, fieldOf, hasFields, withFields } from './values.js'

const MAX_ISSUES_SHOWN = 5

const pathOf = ({ path = [] }: Issue): PropertyKey[] =>
  Array.from(path, (step) => (typeof step === 'object' ? step.key : step))

export function invalidRecord(subject: string, reason: string, cause: unknown): VarveError {
  return new VarveError('VALIDATION', `${subject} is not valid: ${reason}`, { cause })
}

function accepted<T>(verdict: Verdict<T>, subject: string): T {
  if (!verdict.issues) return verdict.value
  const reasons = verdict.issues.slice(0, MAX_ISSUES_SHOWN).map((issue) => {
    const field = pathOf(issue).map(String).join('.')
    return field === '' ? issue.message : `${field}: ${issue.message}`
  })
  if (verdict.issues.length > reasons.length) reasons.push(`and ${verdict.issues.length - reasons.length} more`)
  throw invalidRecord(subject, reasons.join('; '), verdict.issues)
}

export function validate<T>(schema: StandardSchema<unknown, T>, input: unknown, subject: string): Eventually<T> {
  return andThen(schema['~standard'].validate(input), (verdict) => accepted(verdict, subject))
}

/** Returns `container` itself if no child changes. */
function mapChildren(container: unknown, map: (child: unknown, key: string) => unknown): unknown {
  if (!hasFields(container) && !Array.isArray(container)) return container
  const changes = Object.entries(container).flatMap(([key, child]) => {
    const mapped = map(child, key)
    return Object.is(mapped, child) ? [] : [[key, mapped]]
  })
  if (changes.length === 0) return container
  const fields = Object.fromEntries(changes)
  return Array.isArray(container) ? Object.assign([...container], fields) : withFields(container, fields)
}

/** `given`, with the value at `path` as text if it is the stored one and could have been parsed from text. */
function withTextAt(given: unknown, stored: unknown, [step, ...rest]: PropertyKey[]): unknown {
  if (step !== undefined) {
    return mapChildren(given, (child, key) =>
      key === String(step) ? withTextAt(child, fieldOf(stored, key), rest) : child,
    )
  }
  if (!isDeepStrictEqual(given, stored)) return given
  if (types.isDate(given)) return given.toJSON()
  return ['number', 'bigint', 'boolean'].includes(typeof given) ? String(given) : given
}

/** A schema that parses text into a Date or a number refuses its own output, so such values get a second try. */
function judgeOver<T>(schema: StandardSchema<unknown, T>, given: unknown, stored: unknown): Eventually<Verdict<T>> {
  const standard = schema['~standard']
  return andThen(standard.validate(given), (verdict) => {
    const asText = (verdict.issues ?? []).reduce((value, issue) => withTextAt(value, stored, pathOf(issue)), given)
    return Object.is(asText, given) ? verdict : standard.validate(asText)
  })
}

/** `again` is what the schema makes of `stored` alone. Where that is no change, any change is the update's doing. */
function keepUntouched(output: unknown, given: unknown, stored: unknown, again: unknown): unknown {
  if (stored === undefined) return output
  if (isDeepStrictEqual(given, stored)) return isDeepStrictEqual(again, stored) ? output : stored
  return mapChildren(output, (child, key) =>
    keepUntouched(child, fieldOf(given, key), fieldOf(stored, key), fieldOf(again, key)),
  )
}

/**
 * Validates the result of an update, which mixes new input with stored output. What is stored has been through the
 * schema's transforms once, and must not go through them again: a price in cents would grow a hundredfold.
 */
export function validateUpdate<T>(
  schema: StandardSchema<unknown, T>,
  { given, stored, patch }: { given: unknown; stored: T; patch?: object },
  subject: string,
): Eventually<T> {
  // A patch's fields are input, even where they happen to equal what is stored.
  const untouched = patch
    ? Object.fromEntries(Object.entries(stored as object).filter(([field]) => !Object.hasOwn(patch, field)))
    : stored
  return andThen(judgeOver(schema, given, untouched), (verdict) => {
    const output = accepted(verdict, subject)
    if (isDeepStrictEqual(output, given)) return output
    return andThen(judgeOver(schema, stored, stored), (again) => {
      return keepUntouched(output, given, untouched, again.issues ? undefined : again.value) as T
    })
  })
}
