// Two keys are read side by side, a field at a time, until one differs. Chrome leaves the order of malformed keys open,
// but the bound of a scan can be one. Here a field that does not fit comes first, and two such compare as bytes.
import type { Comparator } from '../index.js'
import { FieldReader } from './field-reader.js'
import {
  FIRST_USER_INDEX,
  INDEX_OF_BLOBS,
  KEY_ARRAY,
  KEY_BINARY,
  KEY_DATE,
  KEY_MINIMUM,
  KEY_NULL,
  KEY_NUMBER,
  KEY_STRING,
  TYPE_DATABASE_NAME,
  TYPE_STORE_METADATA,
} from './key-layout.js'

/** Undefined if the fields are equal, and the comparison goes on. */
type Verdict = number | undefined
type Field = () => Verdict

const KEY_TYPES_IN_ORDER = [KEY_MINIMUM, KEY_NUMBER, KEY_DATE, KEY_STRING, KEY_BINARY, KEY_ARRAY, KEY_NULL]

const a = new FieldReader()
const b = new FieldReader()

function compareRuns(bytesOfA: number, bytesOfB: number): number {
  for (let i = 0; i < bytesOfA && i < bytesOfB; i++) {
    const difference = a.bytes[a.at + i] - b.bytes[b.at + i]
    if (difference !== 0) return difference
  }
  a.at += bytesOfA
  b.at += bytesOfB
  return bytesOfA - bytesOfB
}

const compareRests = (): number => compareRuns(a.remainingBytes, b.remainingBytes)

/** Each is -1 if it did not fit. */
const compareCounts = (ofA: number, ofB: number): Verdict =>
  ofA < 0 && ofB < 0 ? compareRests() : ofA - ofB || undefined

const varint: Field = () => compareCounts(a.varint(), b.varint())

function run(unitBytes: number): Verdict {
  const bytesOfA = a.sizeOfRun(unitBytes)
  const bytesOfB = b.sizeOfRun(unitBytes)
  return bytesOfA < 0 || bytesOfB < 0 ? compareCounts(bytesOfA, bytesOfB) : compareRuns(bytesOfA, bytesOfB) || undefined
}

const string: Field = () => run(2)

function double(): Verdict {
  const ofA = a.double()
  const ofB = b.double()
  if (Number.isNaN(ofA) || Number.isNaN(ofB))
    return compareCounts(Number.isNaN(ofA) ? -1 : 0, Number.isNaN(ofB) ? -1 : 0)
  return ofA < ofB ? -1 : ofA > ofB ? 1 : undefined
}

function rankOfNextKey(reader: FieldReader): number {
  const rank = KEY_TYPES_IN_ORDER.indexOf(reader.bytes[reader.at])
  if (rank >= 0) reader.at++
  return rank
}

/** Without recursion, because damage could nest arrays to any depth. */
function userKey(): Verdict {
  /** For each array that both are in: how many members both have left, and which has more. */
  const arrays: { commonCount: number; difference: number }[] = []
  for (;;) {
    const rank = rankOfNextKey(a)
    let verdict = compareCounts(rank, rankOfNextKey(b))
    if (verdict !== undefined) return verdict
    const type = KEY_TYPES_IN_ORDER[rank]
    if (type === KEY_NUMBER || type === KEY_DATE) verdict = double()
    else if (type === KEY_STRING) verdict = string()
    else if (type === KEY_BINARY) verdict = run(1)
    else if (type === KEY_ARRAY) {
      const [ofA, ofB] = [a.varint(), b.varint()]
      if (ofA < 0 || ofB < 0) return compareCounts(ofA, ofB)
      arrays.push({ commonCount: Math.min(ofA, ofB), difference: ofA - ofB })
    }
    if (verdict !== undefined) return verdict
    while (arrays.at(-1)?.commonCount === 0) {
      const difference = arrays.pop()?.difference
      if (difference !== 0) return difference
    }
    if (arrays.length === 0) return undefined
    arrays[arrays.length - 1].commonCount--
  }
}

/** The number between the two keys is compared last. */
function indexEntry(): Verdict {
  const byIndexKey = userKey()
  if (byIndexKey !== undefined) return byIndexKey
  const [ofA, ofB] = [a.varint(), b.varint()]
  return (ofA >= 0 && ofB >= 0 ? userKey() : undefined) ?? compareCounts(ofA, ofB)
}

/** By type. What follows these, or has any other type, compares as bytes. The bare numbers are obsolete or unread. */
const FOLDER_FIELDS: Record<number, Field[]> = { 100: [varint], [TYPE_DATABASE_NAME]: [string, string] }
const DATABASE_FIELDS: Record<number, Field[]> = {
  [TYPE_STORE_METADATA]: [varint],
  100: [varint, varint],
  150: [varint],
  151: [varint, varint],
  200: [string],
  201: [varint, string],
}

function metadata(fieldsByType: Record<number, Field[]>): Verdict {
  const type = a.byte()
  let verdict = compareCounts(type, b.byte())
  for (const field of fieldsByType[type] ?? []) verdict ??= field()
  return verdict
}

const ids = [0, 0, 0]

function prefix(): Verdict {
  const lengthsOfA = a.byte()
  const lengthsOfB = b.byte()
  if (lengthsOfA < 0 || lengthsOfB < 0) return compareCounts(lengthsOfA, lengthsOfB)
  for (let i = 0; i < 3; i++) {
    const shift = i === 0 ? 5 : i === 1 ? 2 : 0
    const mask = i === 2 ? 3 : 7
    ids[i] = a.littleEndian(((lengthsOfA >> shift) & mask) + 1)
    const verdict = compareCounts(ids[i], b.littleEndian(((lengthsOfB >> shift) & mask) + 1))
    if (verdict !== undefined) return verdict
  }
  return undefined
}

function suffix(): Verdict {
  const [databaseId, storeId, indexId] = ids
  if (databaseId === 0) return metadata(FOLDER_FIELDS)
  if (storeId === 0) return metadata(DATABASE_FIELDS)
  if (indexId >= FIRST_USER_INDEX) return indexEntry()
  return indexId > 0 && indexId <= INDEX_OF_BLOBS ? userKey() : undefined
}

/** The order of the keys in an IndexedDB folder of Chrome or Electron. Open such a folder only with `readOnly`. */
export const indexedDbComparator: Comparator = {
  name: 'idb_cmp1',
  compare(first, second) {
    a.reset(first)
    b.reset(second)
    return prefix() ?? suffix() ?? compareRests()
  },
}
