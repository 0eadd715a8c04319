import { afterAll, expect, test } from 'vitest'
import { collection } from '../../src/collections/index.js'
import { MemoryStorage, open } from '../../src/index.js'
import { countingCodec, expectError, filled, numbered, pagesOf, UNIQUE_EMAIL } from './support.js'

const COUNT = 6000
const { codec, decodesDuring } = countingCodec()
const taskDb = await open(new MemoryStorage())
afterAll(() => taskDb.close())
const tasks = collection(taskDb, 'tasks', {
  codec,
  indexes: [
    'status',
    'owner',
    'due',
    'title',
    { fields: ['project', 'number'], unique: true },
    { field: 'tags', multi: true },
  ],
})
await tasks.insertMany(
  numbered(COUNT, (n) => ({
    status: n % 3 === 0 ? 'open' : 'done',
    owner: n % 100,
    due: (n * 7919) % COUNT,
    title: `task ${n}`,
    project: n % 4,
    number: n,
    tags: [n % 50, 50 + (n % 7)],
    size: n % 2,
  })),
  { id: ({ number }) => `t${number}` },
)

const indexesOf = async (query) => (await tasks.explain(query)).indexes

test('the most selective index is used, in whichever order the conditions come', async () => {
  for (const where of [
    { owner: 3, status: 'open' },
    { status: 'open', owner: 3 },
  ]) {
    for (const how of [{}, { limit: Infinity }, { page: 1 }])
      expect(await indexesOf({ where, ...how })).toEqual([['owner']])
    expect(await decodesDuring(() => tasks.find({ where }))).toBe(COUNT / 100)
    expect(await decodesDuring(() => tasks.count({ where }))).toBe(COUNT / 100)
  }
  expect(await indexesOf({ where: { owner: 3, due: { lt: 10 } } })).toEqual([['due']])
  expect(await indexesOf({ where: { owner: 3, due: { gt: 10 } } })).toEqual([['owner']])
})

test("the sort's index is walked when that ends sooner, and not otherwise", async () => {
  const nextOpen = { where: { status: 'open' }, orderBy: 'due' }
  expect(await tasks.explain({ ...nextOpen, limit: 5 })).toEqual({
    source: 'index',
    indexes: [['due']],
    sort: 'none',
    testsRecords: true,
    summary: 'Walks the index on due, then decodes each record to test it.',
  })
  expect(await decodesDuring(() => tasks.findFirst(nextOpen))).toBeLessThan(10)
  expect(await decodesDuring(() => tasks.find({ ...nextOpen, pageSize: 10 }))).toBeLessThan(50)
  const ofOwner = { where: { owner: 3 }, orderBy: 'due' }
  expect(await tasks.explain(ofOwner)).toMatchObject({ indexes: [['owner']], sort: 'all', testsRecords: false })
  expect(await decodesDuring(() => tasks.list(ofOwner))).toBeLessThan(80)
})

test('a walk that meets no match for long loads only the records that another index has listed', async () => {
  const items = numbered(4000, (due) => ({ due, status: due < 3000 ? 'done' : 'open' }))
  const { records } = await filled(items, { codec, indexes: ['status', 'due'] })
  const first = () => records.findFirst({ where: { status: 'open' }, orderBy: 'due' })
  expect((await first()).data.due).toBe(3000)
  expect(await decodesDuring(first)).toBeLessThan(100)
})

test.each([
  [{ status: 'open' }, 2000],
  [{ status: { ne: 'open' } }, 4000],
  [{ owner: { in: [1, 2, 2, 1000] } }, 120],
  [{ due: { gte: 1000 } }, 5000],
  [{ title: { like: '%99' } }, 60],
  [{ project: 1, number: { lt: 400 } }, 100],
  [{ number: { lt: 400 } }, 400],
  [{ tags: { contains: 3 } }, 120],
  [{ or: [{ owner: 3 }, { tags: { contains: 3 } }, { '$record.id': 't0' }] }, 121],
])('an index answers for %j: count decodes nothing, and find only its page', async (where, total) => {
  expect(await decodesDuring(async () => expect(await tasks.count({ where })).toBe(total))).toBe(0)
  expect(await decodesDuring(async () => expect((await tasks.find({ where, pageSize: 7 })).total).toBe(total))).toBe(7)
})

test.each([
  [{}],
  [{ orderBy: 'status' }],
  [{ where: { project: 2 }, orderBy: { number: 'desc' } }],
  [{ where: { project: { in: [0, 3] } }, orderBy: 'number' }],
  [{ where: { or: [{ status: 'open' }, { tags: { contains: 51 } }] } }],
])('every page of %j decodes only its own records', async (query) => {
  let pages = []
  const decodes = await decodesDuring(async () => {
    pages = await pagesOf(tasks, { ...query, limit: 100 })
  })
  expect([decodes, new Set(pages.flat()).size]).toEqual(Array(2).fill(await tasks.count({ where: query.where })))
  expect(await tasks.explain(query)).toMatchObject({ sort: 'none', testsRecords: false })
})

test('explain tells of a scan, a lookup by id and a sort of ties', async () => {
  expect(await tasks.explain({ where: { size: 1 } })).toMatchObject({ source: 'scan', indexes: [], testsRecords: true })
  expect(await tasks.explain({ where: { '$record.id': { in: ['t1', 't2'] } } })).toMatchObject({ source: 'id' })
  const byOwner = { orderBy: { owner: 'asc', size: 'desc' }, limit: 10 }
  expect(await tasks.explain(byOwner)).toMatchObject({ indexes: [['owner']], sort: 'ties' })
  expect(await decodesDuring(() => tasks.list(byOwner))).toBeLessThan(70)
})

test('a token fits in a URL, outlives its record, and is refused if it is changed or from another order', async () => {
  const { db, records } = await filled(numbered(6, (n) => ({ name: `é/+?${n}` })))
  const query = { orderBy: 'name', limit: 2 }
  const { items, next } = await records.list(query)
  expect(encodeURIComponent(next)).toBe(next)
  await records.delete(items[1].id)
  await records.insert({ name: 'a' })
  expect((await records.list({ ...query, after: next })).items.map(({ data }) => data.name)).toEqual(['é/+?2', 'é/+?3'])
  const changed = [...next].map(
    (character, i) => next.slice(0, i) + (character === 'A' ? 'B' : 'A') + next.slice(i + 1),
  )
  const cut = [...next].map((_, i) => next.slice(0, i))
  for (const after of [...changed, ...cut, `${next}A`, `${next}=`, 'not a token', 7, {}]) {
    await expectError(() => records.list({ ...query, after }), 'INVALID_ARGUMENT', 'after')
  }
  for (const other of [{ orderBy: 'size' }, { reverse: true }, { orderBy: undefined }]) {
    await expectError(() => records.list({ ...query, ...other, after: next }), 'INVALID_ARGUMENT', 'after')
  }
  await expectError(() => collection(db, 'other').list({ ...query, after: next }), 'INVALID_ARGUMENT', 'after')
  await expectError(() => records.list({ limit: 0 }), 'INVALID_ARGUMENT', 'limit')
  expect(await records.list({ limit: 6, after: null })).toMatchObject({ items: { length: 6 }, next: undefined })
})

test('concurrent transactions that look up a unique value and insert do not conflict, whatever the indexes', async () => {
  const indexes = [
    ...UNIQUE_EMAIL.indexes,
    { fields: ['team', 'age'] },
    { field: 'tags', multi: true },
    '$record.createdAt',
  ]
  const { db, records } = await filled([{ email: 'z' }], { indexes, ttlMs: 1e6 })
  const transactions = [db.begin(), db.begin()]
  for (const [i, tx] of transactions.entries()) {
    expect(await records.findFirst({ where: { team: 1, email: `a${i}` }, tx })).toBeUndefined()
    await records.insert({ email: `a${i}`, team: 1, age: 2, tags: ['x'] }, { tx })
  }
  for (const tx of transactions) await tx.commit()
  expect(await records.count({ where: { tags: { contains: 'x' } } })).toBe(2)
})

test('indexes are listed and dropped by their fields, and a malformed one is refused', async () => {
  const { db, records } = await filled([{}], {
    indexes: [{ fields: ['a', 'b'] }, { field: 'a', multi: true }, { fields: ['b'] }],
  })
  expect(await records.listIndexes()).toStrictEqual([
    { field: 'a', fields: ['a', 'b'], unique: false, ready: true },
    { field: 'a', multi: true, unique: false, ready: true },
    { field: 'b', unique: false, ready: true },
  ])
  expect([
    await records.dropIndex(['b', 'a']),
    await records.dropIndex(['a', 'b']),
    await records.dropIndex('a'),
  ]).toEqual([false, true, true])
  for (const index of [
    { fields: [] },
    { fields: 'a' },
    { fields: ['a', 'a'] },
    { fields: ['a', 'b'], multi: true },
    { field: 'a', fields: ['a'] },
  ]) {
    await expectError(() => collection(db, 'records', { indexes: [index] }), 'INVALID_ARGUMENT', 'indexes[0]')
  }
})

test('a transaction conflicts only over the index that wins its race', async () => {
  const items = numbered(200, (n) => ({ owner: n % 50, status: 'open' }))
  const { db, records } = await filled(items, { indexes: ['status', 'owner'] })
  const [unrelated, related] = [db.begin(), db.begin()]
  for (const [owner, tx] of [unrelated, related].entries()) {
    expect((await records.list({ where: { status: 'open', owner }, tx })).items).toHaveLength(4)
    await records.insert({}, { tx })
  }
  await records.insert({ owner: 1, status: 'open' })
  await unrelated.commit()
  await expectError(() => related.commit(), 'CONFLICT')
})

test('long lists on two fields, and a long page, still use their index', async () => {
  const where = { project: { in: [0, 1, 2] }, number: { in: numbered(1000, (n) => n) } }
  expect(await tasks.explain({ where, limit: Infinity })).toMatchObject({
    indexes: [['project', 'number']],
    testsRecords: false,
  })
  expect(await decodesDuring(() => tasks.list({ where: { number: 7 } }))).toBeLessThan(COUNT / 30)
  expect((await tasks.list({ where: { status: 'open' }, orderBy: 'due', limit: 20_000 })).items).toHaveLength(2000)
})
