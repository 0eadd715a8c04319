// record := { "key": text, "value": text, "keyEncoding"?: encoding, "valueEncoding"?: encoding }
import { type Database, WriteBatch } from '../index.js'
import type { JsonRecord } from '../input/json-records.js'
import { decodeStrictly, ENCODINGS, type Encodings, type Part, RULES } from './encodings.js'
import { usageError } from './failures.js'

const BATCH_BYTES = 1024 * 1024
const FIELDS = ['key', 'value', 'keyEncoding', 'valueEncoding']

function bytesOf(fields: Record<string, unknown>, part: Part, defaults: Encodings): Buffer {
  const text = fields[part]
  if (text === undefined) throw usageError(`the record has no "${part}"`)
  // Parsing has already rounded large numbers, so writing other JSON out again could store something else.
  if (typeof text !== 'string') throw usageError(`"${part}" must be a string. To store JSON, give its text as one`)
  const named = fields[`${part}Encoding`] ?? defaults[part]
  const encoding = ENCODINGS.find((each) => each === named)
  if (encoding === undefined) throw usageError(`"${part}Encoding" must be one of ${ENCODINGS.join(', ')}`)
  const bytes = decodeStrictly(text, encoding)
  if (bytes === undefined) throw usageError(`"${part}" must be ${RULES[encoding]}`)
  return bytes
}

function fieldsOf(value: unknown): Record<string, unknown> {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw usageError('a record must be an object, such as {"key": "a", "value": "b"}')
  }
  // To pass over a misspelt "valueEncoding" would store the base64 itself.
  const unknown = Object.keys(value).find((name) => !FIELDS.includes(name))
  if (unknown !== undefined) {
    throw usageError(
      `the record has a field "${unknown.slice(0, 40)}". It may have only ${FIELDS.join(', ')}. For objects, add --collection`,
    )
  }
  return value as Record<string, unknown>
}

/** Gathers the records of an import, to write them a batch at a time. */
export interface Sink {
  readonly length: number
  readonly isFull: boolean
  /** Throws a VarveError whose message can follow the number of the record's line. */
  add(record: JsonRecord): void
  writeTo(db: Database): Promise<void>
  clear(): void
}

/** Takes keys and values. */
export class EntrySink implements Sink {
  private readonly batch = new WriteBatch()

  /** `defaults` are for records that name no encodings. */
  constructor(private readonly defaults: Encodings) {}

  get length(): number {
    return this.batch.length
  }

  get isFull(): boolean {
    return this.batch.byteLength >= BATCH_BYTES
  }

  add({ value }: JsonRecord): void {
    const fields = fieldsOf(value)
    this.batch.put(bytesOf(fields, 'key', this.defaults), bytesOf(fields, 'value', this.defaults))
  }

  writeTo(db: Database): Promise<void> {
    return db.write(this.batch)
  }

  clear(): void {
    this.batch.clear()
  }
}
