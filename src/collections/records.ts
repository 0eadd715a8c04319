// Reading records as they are stored.
import type { Reader } from '../index.js'
import { lostRecord } from './errors.js'
import { bytesOf, decodeRecord, type Keys, latin1Of, type StoredRecord } from './layout.js'
import { nowMs } from './stamps.js'

const STEP_RECORDS = 1000
const STEP_BYTES = 4 * 1024 * 1024

/** An expired record is as good as missing. */
export function readRecord(reader: Reader, keys: Keys, id: string): StoredRecord | undefined {
  const stampBytes = reader.getSync(bytesOf(keys.id(id)))
  if (stampBytes === undefined) return undefined
  const stamp = latin1Of(stampBytes)
  const bytes = reader.getSync(bytesOf(keys.records + stamp))
  if (bytes === undefined) throw lostRecord()
  const record = decodeRecord(stamp, bytes)
  return record.expiresMs > nowMs() ? record : undefined
}

/** As many of the records after a stamp as one transaction should take on. `last` is undefined if that was all. */
export function readStep(reader: Reader, keys: Keys, after = ''): { records: StoredRecord[]; last?: string } {
  const records: StoredRecord[] = []
  let byteCount = 0
  const rest = { prefix: bytesOf(keys.records), gt: bytesOf(keys.records + after), fillCache: false }
  for (const [key, value] of reader.entries(rest)) {
    const stamp = latin1Of(key, keys.records.length)
    byteCount += value.length
    if (records.push(decodeRecord(stamp, value)) === STEP_RECORDS || byteCount >= STEP_BYTES) {
      return { records, last: stamp }
    }
  }
  return { records }
}
