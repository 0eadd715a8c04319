import { VarveError } from '../index.js'
import type { Issue, StandardSchema, Verdict } from './standard-schema.js'
import { andThen, type Eventually } from './values.js'

const MAX_ISSUES_SHOWN = 5

const pathOf = ({ path = [] }: Issue): PropertyKey[] =>
  Array.from(path, (step) => (typeof step === 'object' ? step.key : step))

function describe(issue: Issue): string {
  const field = pathOf(issue).map(String).join('.')
  return field === '' ? issue.message : `${field}: ${issue.message}`
}

export function invalidRecord(subject: string, reason: string, cause: unknown): VarveError {
  return new VarveError('VALIDATION', `${subject} is not valid: ${reason}`, { cause })
}

function accepted<T>(verdict: Verdict<T>, subject: string, advice = ''): T {
  if (!verdict.issues) return verdict.value
  const reasons = verdict.issues.slice(0, MAX_ISSUES_SHOWN).map(describe)
  if (verdict.issues.length > reasons.length) reasons.push(`and ${verdict.issues.length - reasons.length} more`)
  throw invalidRecord(subject, reasons.join('; ') + advice, verdict.issues)
}

export function validate<T>(schema: StandardSchema<unknown, T>, input: unknown, subject: string): Eventually<T> {
  return andThen(schema['~standard'].validate(input), (verdict) => accepted(verdict, subject))
}

/** Validates an update's merged record. A fault that the stored record has too is not the update's doing. */
export function validateUpdate<T>(
  schema: StandardSchema<unknown, T>,
  given: unknown,
  readStored: () => T,
  subject: string,
): Eventually<T> {
  const standard = schema['~standard']
  return andThen(standard.validate(given), (verdict) => {
    if (!verdict.issues) return verdict.value
    return andThen(standard.validate(readStored()), ({ issues = [] }) => {
      const oldFaults = new Set(issues.map(describe))
      const isOld = verdict.issues.some((issue) => oldFaults.has(describe(issue)))
      return accepted<T>(verdict, subject, isOld ? '. The schema refuses the stored record too. Use replace' : '')
    })
  })
}

/** An update or a migration feeds stored output back to the schema, which is sound only if the schema leaves its output alone. */
export function checkIdempotent<T>(
  schema: StandardSchema<unknown, T>,
  output: T,
  isSame: (again: T) => boolean,
  subject: string,
  remedy: string,
): Eventually<void> {
  return andThen(schema['~standard'].validate(output), (verdict) => {
    if (isSame(accepted(verdict, subject, `. The schema refuses its own output. ${remedy}`))) return
    throw invalidRecord(subject, `the schema changes its own output, so would transform values twice. ${remedy}`, [])
  })
}
