import { isAllocationFailure } from '../base/allocation-failure.js'
import { isUint8Array } from '../base/typed-arrays.js'
import { VarveError } from '../index.js'
import { toOwnBytes } from '../platform/text.js'
import { isDeepEqual } from '../platform/values.js'
import { reasonOf } from './arguments.js'
import { MigrationError } from './errors.js'
import type { StoredRecord } from './layout.js'
import type { StandardSchema } from './standard-schema.js'
import type { Codec, CollectionOptions, CollectionRecord } from './types.js'
import { checkIdempotent, invalidRecord, validate, validateUpdate } from './validation.js'
import { andThen, type Eventually, isObject, recovering } from './values.js'

/** Data that is fit to store. */
export interface Prepared<T> {
  payload: Buffer
  /** Decoded from the payload, so that indexes hold just what a later read will see. */
  data: T
  /** Where it is among many, for an error's message. */
  origin?: string
}

export function toRecord<T>(stored: StoredRecord, data: T): CollectionRecord<T> {
  const { id, createdMs, updatedMs, expiresMs } = stored
  const record: CollectionRecord<T> = { id, createdAt: new Date(createdMs), updatedAt: new Date(updatedMs), data }
  if (stored.isDeleted) record.deletedAt = new Date(updatedMs)
  if (expiresMs < Infinity) record.expiresAt = new Date(expiresMs)
  return record
}

export function cannotMigrate({ id, dataVersion }: StoredRecord, toVersion: number, cause: unknown): MigrationError {
  const message = `The record "${id}" cannot be migrated from version ${dataVersion} to ${toVersion}: ${reasonOf(cause)}`
  return new MigrationError(message, id, cause)
}

/** A codec that ran out of memory has said nothing about the record. */
function throwIfOutOfMemory(cause: unknown): void {
  if (isAllocationFailure(cause))
    throw new VarveError('LIMIT_EXCEEDED', 'There is not enough memory for the record', { cause })
}

/** A handle's schema, codec and version: the way from a caller's data to a payload, and back. */
export class Format<T> {
  constructor(
    readonly codec: Codec<T>,
    private readonly schema: StandardSchema<unknown, T> | undefined,
    readonly version: number,
    private readonly migrate: CollectionOptions<T>['migrate'],
  ) {}

  get canMigrate(): boolean {
    return this.migrate !== undefined
  }

  /** `subject` starts the message if the input is refused. */
  prepare(input: unknown, subject: string): Eventually<Prepared<T>> {
    if (this.schema === undefined) return this.encode(input as T, subject)
    return andThen(validate(this.schema, input, subject), (data) => this.encode(data, subject))
  }

  /** For one record of many. */
  prepareFrom(input: unknown, origin: string): Eventually<Prepared<T>> {
    return andThen(this.prepare(input, origin), ({ payload, data }) => ({ payload, data, origin }))
  }

  prepareUpdate(base: StoredRecord, given: unknown): Eventually<Prepared<T>> {
    const { schema } = this
    const subject = `The update of "${base.id}"`
    if (schema === undefined) return this.encode(given as T, subject)
    const valid = validateUpdate(schema, given, () => this.decodeCopy(base), subject)
    return andThen(valid, (data) => this.encodeIfStable(schema, base, data, subject, 'Use replace'))
  }

  /** A record's data in this handle's shape, however old it is. */
  current(record: StoredRecord): Eventually<Prepared<T>> {
    if (record.dataVersion === this.version) return { payload: record.payload, data: this.decode(record) }
    return recovering(
      () => this.upgrade(record),
      (cause) => {
        throwIfOutOfMemory(cause)
        throw cannotMigrate(record, this.version, cause)
      },
    )
  }

  read(record: StoredRecord): Eventually<CollectionRecord<T>> {
    return andThen(this.current(record), ({ data }) => toRecord(record, data))
  }

  /** For code that may change the data in place: a codec's result can share memory with the payload. */
  decodeCopy(record: StoredRecord): T {
    return this.decode({ ...record, payload: toOwnBytes(record.payload) })
  }

  /** Undefined if the codec cannot decode the record. */
  tryDecode({ payload }: StoredRecord): { data: T } | undefined {
    try {
      return { data: this.codec.decode(payload) }
    } catch (cause) {
      throwIfOutOfMemory(cause)
      return undefined
    }
  }

  decode({ id, payload }: StoredRecord): T {
    try {
      return this.codec.decode(payload)
    } catch (cause) {
      throwIfOutOfMemory(cause)
      const message = `The codec "${this.codec.name}" cannot decode the record "${id}": ${reasonOf(cause)}`
      throw new VarveError('CORRUPTION', message, { cause })
    }
  }

  private upgrade(record: StoredRecord): Eventually<Prepared<T>> {
    const { schema, migrate } = this
    if (migrate === undefined) throw new Error('this handle has no migrate')
    const old = this.decodeCopy(record)
    return andThen(migrate(old, record.dataVersion), (given) => {
      if (given === undefined || (isObject(old) && !isObject(given)))
        throw new Error('migrate must return the new data')
      const subject = 'what migrate returned'
      if (schema === undefined) return this.encode(given, subject)
      const remedy = 'Migrate through a handle without the schema'
      return andThen(validate(schema, given, subject), (data) =>
        this.encodeIfStable(schema, record, data, subject, remedy),
      )
    })
  }

  /** For data that was made from stored data, and so has been through the schema before. */
  private encodeIfStable(
    schema: StandardSchema<unknown, T>,
    base: StoredRecord,
    data: T,
    subject: string,
    remedy: string,
  ): Eventually<Prepared<T>> {
    const item = this.encode(data, subject)
    const output = this.decodeCopy({ ...base, payload: item.payload })
    const isSame = (again: T) => isDeepEqual(this.encode(again, subject).data, item.data)
    return andThen(checkIdempotent(schema, output, isSame, subject, remedy), () => item)
  }

  private encode(data: T, subject: string): Prepared<T> {
    try {
      const encoded = this.codec.encode(data)
      if (typeof encoded !== 'string' && !isUint8Array(encoded)) {
        throw new TypeError("the codec's encode must return a string or a Uint8Array")
      }
      const payload = toOwnBytes(encoded)
      return { payload, data: this.codec.decode(payload) }
    } catch (cause) {
      throwIfOutOfMemory(cause)
      throw invalidRecord(subject, reasonOf(cause), cause)
    }
  }
}
