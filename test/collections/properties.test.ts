import { expect, test } from 'vitest'
import { collection } from '../../src/collections/index.js'
import { TINY } from '../support/databases.js'
import { Random } from '../support/random.js'
import { answer, compare, ORDERED, randomQuery, UNORDERED, valueAt } from './model.js'
import { dumpOf, expectError, numbered, openInMemory, pagesOf, setClock } from './support.js'

const SEEDS = process.env.COLLECTION_SEEDS ? numbered(Number(process.env.COLLECTION_SEEDS), (n) => n + 1) : [1, 2, 3]
const UNIQUE = [
  { field: 'u', unique: true },
  { fields: ['a', 'v'], unique: true },
  { field: 'keys', multi: true, unique: true },
]
const PLAIN = [
  ...['a', 'b', 'in.c', '$record.id', '$record.createdAt', '$record.updatedAt'],
  ...[
    ['a', 'b'],
    ['b', 'in.c', 'a'],
    ['a', '$record.updatedAt'],
  ].map((fields) => ({ fields })),
  { field: 'tags', multi: true },
]
const SORTS = [
  ...[[], [], [], ['a'], ['b'], ['u'], ['v'], ['a', 'b'], ['b', 'a'], ['a', 'v'], ['b', 'in.c', 'a'], ['in.c', 'a']],
  ...[['$record.id'], ['$record.updatedAt'], ['a', '$record.updatedAt'], ['$record.createdAt', 'b']],
]

const idsIn = ({ items }) => items.map(({ id }) => id)

async function expectAnswer(random, records, visible, query, options = {}) {
  const expected = answer(visible, query)
  const asked = { ...query, ...options }
  const [page, pageSize] = [1 + random.int(3), 1 + random.int(12)]
  const found = await records.find({ ...asked, page, pageSize })
  const iterated = []
  for await (const { id } of records.iterate(asked)) iterated.push(id)
  const got = {
    iterated,
    listed: (await pagesOf(records, { ...asked, limit: Math.ceil(expected.length / (1 + random.int(8))) || 1 })).flat(),
    firstPage: idsIn(await records.list({ ...asked, limit: pageSize })),
    found: [found.total, idsIn(found)],
    count: await records.count({ where: query.where, ...options }),
    first: (await records.findFirst(asked))?.id,
  }
  expect({ query, ...got }).toEqual({
    query,
    iterated: expected,
    listed: expected,
    firstPage: expected.slice(0, pageSize),
    found: [expected.length, expected.slice((page - 1) * pageSize, page * pageSize)],
    count: expected.length,
    first: expected[0],
  })
}

function collides(record, other) {
  const same = (a, b) => a != null && compare(a, b) === 0
  const shares = (field) => same(valueAt(record, field), valueAt(other, field))
  const sharesKey = record.data.keys.some((key) => other.data.keys.some((each) => same(key, each)))
  return shares('u') || (shares('a') && shares('v')) || sharesKey
}

test.each(SEEDS)('through any changes, queries with and without indexes agree with a model (seed %i)', async (seed) => {
  const random = new Random(seed)
  let nowMs = 1000
  const moveClock = setClock(nowMs)
  const db = await openInMemory({ ...TINY, writeBufferSize: 65_536, blockSize: 512, cacheSize: 2 ** 20 })
  const early = PLAIN.filter(() => random.chance(0.4))
  const indexed = collection(db, 'indexed', { indexes: [...UNIQUE, ...early] })
  const plain = collection(db, 'plain')
  const model = new Map()
  const few = numbered(5, () => random.pick(ORDERED))
  const ids = numbered(100, String)
  const dates = numbered(40, (n) => new Date(1000 + 3 * n))
  const operands = { a: few, b: ORDERED, u: ORDERED, v: ORDERED, 'in.c': few, tags: few, keys: ORDERED }
  Object.assign(operands, {
    '$record.id': ids,
    '$record.createdAt': dates,
    '$record.updatedAt': dates,
    '$record.expiresAt': dates,
  })
  const any = (values) => random.pick(random.chance(0.15) ? [...UNORDERED, null, undefined] : values)
  const rarely = () => (random.chance(0.4) ? random.pick(ORDERED) : null)
  const isVisible = (record) => !record.isHidden

  for (let step = 0; step < 400; step++) {
    if (step === 200) await collection(db, 'indexed', { indexes: PLAIN.filter(() => random.chance(0.7)) }).ready()
    if (random.chance(0.3)) moveClock(++nowMs)
    for (const [id, { expiresAt }] of model) if (expiresAt <= nowMs) model.delete(id)
    const id = random.pick(ids)
    const old = model.get(id)
    const tags = random.chance(0.8) ? numbered(random.int(4), () => any(few) ?? null) : any(few)
    const data = {
      a: random.pick([...few, null]),
      b: any(ORDERED),
      u: rarely(),
      v: rarely(),
      in: random.pick([{ c: any(few) }, { c: any(few) }, null]),
      tags,
      keys: numbered(random.int(2), rarely),
    }
    const actions = !old
      ? ['insert', 'upsert']
      : old.isHidden
        ? ['restore', 'delete', 'upsert']
        : ['replace', 'upsert', 'softDelete', 'delete']
    const action = random.pick(actions)
    const storesData = ['insert', 'upsert', 'replace'].includes(action)
    const expiresAt = storesData && random.chance(0.3) ? new Date(nowMs + 1 + random.int(20)) : undefined
    const run = (records) =>
      action === 'insert'
        ? records.insert(data, { id, expiresAt })
        : records[action](id, ...(storesData ? [data, { expiresAt }] : []))
    const next = {
      id,
      createdAt: new Date(nowMs),
      ...old,
      updatedAt: new Date(nowMs),
      isHidden: action === 'softDelete',
    }
    if (storesData) Object.assign(next, { data }, expiresAt && { expiresAt })
    const others = [...model.values()].filter((other) => other !== old && isVisible(other))
    if (!/delete/i.test(action) && others.some((other) => collides(next, other))) {
      await expectError(() => run(indexed), 'ALREADY_EXISTS')
      continue
    }
    await Promise.all([run(indexed), run(plain)])
    if (action === 'delete') model.delete(id)
    else model.set(id, next)

    if (step % 3 > 0) continue
    const query = randomQuery(random, operands, SORTS)
    const includeDeleted = random.chance(0.1)
    const visible = [...model.values()].filter((record) => includeDeleted || isVisible(record))
    using tx = random.chance(0.3) ? db.begin() : undefined
    for (const records of [indexed, plain]) await expectAnswer(random, records, visible, query, { tx, includeDeleted })
  }

  for (const records of [indexed, plain]) {
    await records.deleteMany({ where: {}, includeDeleted: true })
    await records.purgeExpired()
  }
  // Each has its catalog entry and its highest deleted stamp.
  expect(dumpOf(db)).toHaveLength(4)
})

test.each(SEEDS)(
  'whichever index wins a race among many records, the answer is the model’s (seed %i)',
  async (seed) => {
    const random = new Random(seed)
    const records = collection(await openInMemory(), 'records', { indexes: PLAIN.filter(() => random.chance(0.6)) })
    const upTo = (count) => numbered(count, (n) => n)
    const operands = { a: upTo(4), b: upTo(300), 'in.c': upTo(12), tags: upTo(8), v: upTo(3) }
    const all = await records.insertMany(
      numbered(1200, (n) => {
        const b = random.pick([n >> 2, random.int(300)])
        return {
          a: b < 200 ? random.int(3) : 3,
          b,
          in: { c: random.int(12) },
          tags: [random.int(8), random.int(8)],
          v: random.int(3),
        }
      }),
    )
    for (let i = 0; i < 60; i++) await expectAnswer(random, records, all, randomQuery(random, operands, SORTS))
  },
)
