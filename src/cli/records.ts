// record := { "key": text, "value": text, "keyEncoding"?: encoding, "valueEncoding"?: encoding }
import { VarveError, type WriteBatch } from '../index.js'
import { badRecord, type JsonRecord } from '../input/json-records.js'
import { decodeStrictly, ENCODINGS, type Encodings, type Part, RULES } from './encodings.js'
import { usageError } from './failures.js'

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
    throw usageError(`the record has a field "${unknown.slice(0, 40)}". It may have only ${FIELDS.join(', ')}`)
  }
  return value as Record<string, unknown>
}

/** `defaults` are for records that name no encodings. */
export function addRecord(batch: WriteBatch, record: JsonRecord, defaults: Encodings, sourceName: string): void {
  try {
    const fields = fieldsOf(record.value)
    batch.put(bytesOf(fields, 'key', defaults), bytesOf(fields, 'value', defaults))
  } catch (error) {
    throw error instanceof VarveError ? badRecord(sourceName, record.line, error.message) : error
  }
}
