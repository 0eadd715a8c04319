// Chrome writes a large transaction into the database as it goes, with a log of how to undo it. A folder that is in use,
// or whose browser was killed, can hold such a transaction. This reads the folder as Chrome would after undoing it.
//
// SCOPES 01 scope(varint)               → a protobuf with the scope's locks in field 1. It has none once it has committed
// SCOPES 02 scope(varint) 00 order(8)   → a protobuf with a task: 1 put (key, value), 2 delete (key) or 3 delete range
import type { Database } from '../index.js'
import { indexedDbComparator } from './comparator.js'
import { prefixOf, TYPE_SCOPES } from './key-layout.js'
import { malformed, StrictReader } from './strict-reader.js'

const SCOPES = [...prefixOf(0, 0, 0), TYPE_SCOPES]
const PUT = 1
const DELETE = 2
const DELETE_RANGE = 3
const WHAT = "A transaction's undo log"
const EMPTY = Buffer.alloc(0)

const { compare } = indexedDbComparator

export interface KeyRange {
  gte: Buffer
  lt: Buffer
}

const isIn = (key: Buffer, { gte, lt }: KeyRange): boolean => compare(key, gte) >= 0 && compare(key, lt) < 0

/** The keys that go on from `start` with one of this type. */
export const rangeOfType = (start: number[], type: number): KeyRange => ({
  gte: Buffer.from([...start, type]),
  lt: Buffer.from([...start, type + 1]),
})

/** The fields of a protobuf that have a length, by number. */
function fieldsOf(message: Buffer = EMPTY): Map<number, Buffer> {
  const fields = new Map<number, Buffer>()
  for (const reader = new StrictReader(message, WHAT); !reader.isAtEnd; ) {
    const tag = reader.varint()
    if (tag % 8 === 2) fields.set(Math.floor(tag / 8), reader.binary())
    else if (tag % 8 === 0) reader.varint()
    else throw malformed(WHAT)
  }
  return fields
}

/** What undoing does to one key. The old value is left in its task until it is needed. */
interface Undone {
  key: Buffer
  putTaskKey: Buffer | undefined
}

export class CommittedView {
  /** By the key in latin1. */
  private readonly undone = new Map<string, Undone>()
  private readonly emptied: KeyRange[] = []
  private readonly restoredKeys: Buffer[]

  constructor(private readonly db: Database) {
    for (const [key, metadata] of db.entries(rangeOfType(SCOPES, 1))) {
      if (!fieldsOf(metadata).has(1)) continue
      const tasks = rangeOfType([...SCOPES, 2, ...key.subarray(SCOPES.length + 1)], 0)
      for (const [taskKey, task] of db.entries(tasks)) this.undo(taskKey, fieldsOf(task))
    }
    this.restoredKeys = [...this.undone.values()]
      .flatMap(({ key, putTaskKey }) => (putTaskKey ? [key] : []))
      .sort(compare)
  }

  get(key: Buffer): Buffer | undefined {
    if (!this.isUndone(key)) return this.db.getSync(key)
    const taskKey = this.undone.get(key.toString('latin1'))?.putTaskKey
    return taskKey && (fieldsOf(fieldsOf(this.db.getSync(taskKey)).get(PUT)).get(2) ?? EMPTY)
  }

  async *entries(range: KeyRange): AsyncGenerator<[Buffer, Buffer], void> {
    const restored = this.restoredKeys.filter((key) => isIn(key, range))
    const entryOf = (key: Buffer): [Buffer, Buffer] => [key, this.get(key) ?? EMPTY]
    let next = 0
    for await (const entry of this.db.entries({ ...range, fillCache: false })) {
      while (next < restored.length && compare(restored[next], entry[0]) <= 0) yield entryOf(restored[next++])
      if (!this.isUndone(entry[0])) yield entry
    }
    while (next < restored.length) yield entryOf(restored[next++])
  }

  private isUndone(key: Buffer): boolean {
    return (
      (this.undone.size > 0 && this.undone.has(key.toString('latin1'))) ||
      this.emptied.some((range) => isIn(key, range))
    )
  }

  /** The tasks come newest first, so a later one overrides an earlier. */
  private undo(taskKey: Buffer, task: Map<number, Buffer>): void {
    const [[kind, body] = []] = task
    const fields = fieldsOf(body)
    const key = Buffer.from(fields.get(1) ?? EMPTY)
    if (kind === PUT || kind === DELETE) {
      this.undone.set(key.toString('latin1'), { key, putTaskKey: kind === PUT ? taskKey : undefined })
    } else if (kind === DELETE_RANGE) {
      const range = { gte: key, lt: Buffer.from(fields.get(2) ?? EMPTY) }
      this.emptied.push(range)
      for (const [name, each] of this.undone) if (isIn(each.key, range)) this.undone.delete(name)
    } else throw malformed(WHAT)
  }
}
