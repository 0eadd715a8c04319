// Random histories, and a sorted model to check them against. Browsers run this too, so it imports nothing of Node's.
import fc from 'fast-check'

// Keys and values are latin1 strings in the model, where `<` is bytewise order.
const bytes = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0))
const text = (array) => array && String.fromCharCode(...array)

const key = fc
  .tuple(fc.constantFrom('', '', 'shared/prefix/'), fc.array(fc.constantFrom('\0', 'a', 'b', '\xff'), { maxLength: 3 }))
  .map(([prefix, rest]) => prefix + rest.join(''))
const value = fc.tuple(fc.nat(9999), fc.constantFrom(0, 1, 1, 10, 60, 400)).map(([n, times]) => `${n},`.repeat(times))
const bounds = fc.record({ gt: key, gte: key, lt: key, lte: key, prefix: key }, { requiredKeys: [] })
const range = fc
  .tuple(bounds, fc.subarray(['gt', 'gte', 'lt', 'lte', 'prefix'], { maxLength: 2 }))
  .map(([all, names]) => Object.fromEntries(Object.entries(all).filter(([name]) => names.includes(name))))
const move = fc.oneof(
  { weight: 6, arbitrary: fc.tuple(fc.constantFrom('next', 'prev')) },
  fc.tuple(fc.constantFrom('first', 'last')),
  fc.tuple(fc.constant('seek'), key),
)
const step = (weight, name, ...parts) => ({ weight, arbitrary: fc.tuple(fc.constant(name), ...parts) })
export const history = fc.array(
  fc.oneof(
    step(14, 'put', key, value, fc.boolean()),
    step(5, 'delete', key),
    step(8, 'batch', fc.array(fc.tuple(key, fc.option(value)), { maxLength: 24, size: 'max' })),
    step(1, 'deleteRange', range),
    step(6, 'get', fc.nat(), fc.array(key)),
    step(4, 'scan', fc.nat(), range, fc.boolean(), fc.option(fc.nat(6), { nil: undefined, freq: 2 })),
    step(2, 'snapshot'),
    step(1, 'release', fc.nat()),
    step(2, 'cursor', fc.nat(), range),
    step(6, 'move', fc.nat(), fc.array(move, { maxLength: 20, size: 'max' })),
    step(2, 'flush'),
    step(1, 'compact', range),
    step(1, 'reopen'),
  ),
  { minLength: 20, maxLength: 160, size: 'max' },
)

/** Applies a history to a database and to a Map, and compares every read. */
export class Checker {
  model = new Map()
  snapshots = []
  cursors = []
  unawaited = []

  constructor(open, direction, { WriteBatch, expect, afterStep = () => {} }) {
    Object.assign(this, { WriteBatch, expect, afterStep })
    this.open = open
    this.compare = (a, b) => (a < b ? -direction : a > b ? direction : 0)
  }

  async run(steps) {
    this.db = await this.open()
    try {
      for (const [name, ...parts] of steps) {
        await this[name](...parts)
        this.afterStep()
      }
      for (let i = 0; i <= this.snapshots.length; i++) this.scan(i, {}, false)
      await this.reopen()
      this.scan(0, {}, true)
      this.expect((await this.db.verify()).problems).toEqual([])
    } finally {
      await Promise.all([...this.unawaited, this.db.close()])
    }
  }

  entriesOf(model, { gt, gte, lt, lte, prefix = '' }) {
    const holds = (bound, key, test) => bound === undefined || test(this.compare(key, bound))
    return [...model]
      .filter(([k]) => k.startsWith(prefix) && holds(gt, k, (c) => c > 0) && holds(gte, k, (c) => c >= 0))
      .filter(([k]) => holds(lt, k, (c) => c < 0) && holds(lte, k, (c) => c <= 0))
      .sort(([a], [b]) => this.compare(a, b))
  }

  toBytes(range) {
    return Object.fromEntries(Object.entries(range).map(([name, bound]) => [name, bytes(bound)]))
  }

  readerAt(choice) {
    return this.snapshots[choice % (this.snapshots.length + 1)] ?? { reader: this.db, model: this.model }
  }

  put(key, value, isBlocking) {
    this.model.set(key, value)
    if (isBlocking) this.db.putSync(bytes(key), bytes(value))
    else this.unawaited.push(this.db.put(bytes(key), bytes(value)))
  }

  delete(key) {
    this.model.delete(key)
    return this.db.delete(bytes(key))
  }

  batch(operations) {
    const batch = new this.WriteBatch()
    for (const [key, value] of operations) {
      if (value === null) this.model.delete(key)
      else this.model.set(key, value)
      if (value === null) batch.delete(bytes(key))
      else batch.put(bytes(key), bytes(value))
    }
    return this.db.write(batch)
  }

  deleteRange(range) {
    for (const [key] of this.entriesOf(this.model, range)) this.model.delete(key)
    this.unawaited.push(this.db.deleteRange(this.toBytes(range)))
  }

  async get(choice, keys) {
    const { reader, model } = this.readerAt(choice)
    const expected = keys.map((key) => model.get(key))
    this.expect(keys.map((key) => text(reader.getSync(bytes(key))))).toEqual(expected)
    this.expect((await reader.getMany(keys.map(bytes))).map(text)).toEqual(expected)
  }

  scan(choice, range, reverse, limit) {
    const { reader, model } = this.readerAt(choice)
    const expected = this.entriesOf(model, range)
    const found = [...reader.entries({ ...this.toBytes(range), reverse, limit })].map((entry) => entry.map(text))
    this.expect(found).toEqual((reverse ? expected.reverse() : expected).slice(0, limit))
  }

  snapshot() {
    this.snapshots.push({ reader: this.db.snapshot(), model: new Map(this.model) })
  }

  release(choice) {
    this.snapshots.splice(choice % (this.snapshots.length + 1), 1)[0]?.reader.release()
  }

  cursor(choice, range) {
    const { reader, model } = this.readerAt(choice)
    this.cursors.push({ cursor: reader.cursor(this.toBytes(range)), entries: this.entriesOf(model, range), index: -1 })
    if (this.cursors.length > 3) this.cursors.shift().cursor.close()
  }

  move(choice, moves) {
    const open = this.cursors[choice % this.cursors.length]
    if (open === undefined) return
    const { cursor, entries } = open
    for (const [name, key] of moves) {
      const sought = entries.filter(([each]) => this.compare(each, key) < 0).length
      const index = { first: 0, last: entries.length - 1, next: open.index + 1, prev: open.index - 1, seek: sought }[
        name
      ]
      open.index = Math.max(-1, Math.min(entries.length, index))
      const isOnEntry = name === 'seek' ? cursor.seek(bytes(key)) : cursor[name]()
      this.expect(cursor.valid).toEqual(isOnEntry)
      this.expect(isOnEntry ? [text(cursor.key()), text(cursor.value())] : undefined).toEqual(entries[open.index])
    }
  }

  flush() {
    return this.db.flush()
  }

  compact(range) {
    return this.db.compactRange(this.toBytes(range))
  }

  async reopen() {
    await this.db.close()
    this.snapshots = []
    this.cursors = []
    this.db = await this.open()
  }
}
