// line := the data's own members, as the default codec writes them, with one more:
//         "$record": { id, createdAt, updatedAt, deletedAt?, expiresAt?, version }
// Data that is no object is under "$data". No member of the data can have either name, because it would get a second $.
import { type CollectionRecord, jsonCodec, type LoadedRecord } from '../../collections/index.js'
import { describeInexactNumber } from '../../input/exact-numbers.js'
import { reviveForms } from '../../input/json-forms.js'
import type { JsonRecord } from '../../input/json-records.js'
import { escapeJson } from '../escapes.js'
import { usageError } from '../failures.js'

const MAX_ID_BYTES = 1024
const TIMES = ['createdAt', 'updatedAt', 'deletedAt', 'expiresAt']

const codec = jsonCodec()

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype

export function toLine({ data, ...record }: CollectionRecord<unknown>, version: number): string {
  const json = String(codec.encode(data))
  const members = isObject(data) ? json.slice(1, -1) : `"$data":${json}`
  return escapeJson(`{${members}${members && ','}"$record":${JSON.stringify({ ...record, version })}}`)
}

/** JSON with the codec's forms, and with no number that reading would change. */
export function readValue({ value, text }: Pick<JsonRecord, 'value' | 'text'>, subject: string): unknown {
  const inexact = describeInexactNumber(text)
  if (inexact !== undefined) throw usageError(inexact)
  return reviveForms(value, subject)
}

// `load` refuses the same, but by then the batches before have been stored.
const isId = (id: unknown): id is string =>
  typeof id === 'string' && id !== '' && !/\p{Surrogate}/u.test(id) && Buffer.byteLength(id) <= MAX_ID_BYTES
const isVersion = (version: unknown): version is number =>
  typeof version === 'number' && version > 0 && version >>> 0 === version

function timeOf(name: string, given: unknown): Date {
  if (!TIMES.includes(name)) throw usageError(`"$record" may have only id, version, ${TIMES.join(', ')}`)
  const time = reviveForms(isObject(given) ? given : { $date: given }, name)
  if (time instanceof Date && time.getTime() >= 0 && time.getTime() < 2 ** 48) return time
  throw usageError(`${name} must be a time from 1970 to 10888`)
}

export interface Line {
  record: LoadedRecord<unknown>
  /** Undefined if the line does not say. */
  version: number | undefined
}

export function fromLine({ value, text }: JsonRecord): Line {
  if (!isObject(value)) throw usageError('a record must be an object, such as {"name": "Ada"}')
  const { $record = {}, ...members } = value
  if (!isObject($record)) throw usageError('"$record" must be an object, such as {"id": "a"}')
  const { id, version, ...times } = $record
  if (id !== undefined && !isId(id)) throw usageError(`the id must be Unicode text of 1 to ${MAX_ID_BYTES} bytes`)
  if (version !== undefined && !isVersion(version))
    throw usageError('the version must be a whole number from 1 to 2^32 - 1')
  const dates = Object.entries(times).map(([name, time]) => [name, timeOf(name, time)])
  const isBare = Object.keys(members).join() === '$data'
  const data = readValue({ value: isBare ? members.$data : members, text }, 'the record')
  return { record: { id, ...Object.fromEntries(dates), data }, version }
}
