import { VarveError } from '../index.js'

/** The ALREADY_EXISTS of a record whose id or unique value another record has. */
export class UniqueViolationError extends VarveError {
  /** Those of the index, or `['$record.id']`. */
  readonly fields: string[]
  /** For several fields, an array of their values. */
  readonly value: unknown
  /** Of the record that has the value. */
  readonly id: string

  constructor(message: string, { fields, value, id }: Pick<UniqueViolationError, 'fields' | 'value' | 'id'>) {
    super('ALREADY_EXISTS', message)
    this.fields = [...fields]
    this.value = value
    this.id = id
  }
}

/** The VALIDATION of a record that cannot be brought to the handle's version. It is stored as it was. */
export class MigrationError extends VarveError {
  readonly id: string

  constructor(message: string, id: string, cause: unknown) {
    super('VALIDATION', message, { cause })
    this.id = id
  }
}

export const lostRecord = (): VarveError =>
  new VarveError('CORRUPTION', 'An id or an index of the collection refers to a record that is missing')

/** Says which of many records an error is about. */
export function withOrigin(error: unknown, origin: string | undefined): unknown {
  if (!(error instanceof VarveError)) return error
  const message = `${origin} cannot be stored: ${error.message}`
  if (error instanceof UniqueViolationError) return new UniqueViolationError(message, error)
  return new VarveError(error.code, message, { cause: error })
}
