import { expect, test, vi } from 'vitest'
import { collection } from '../../src/collections/index.js'
import { openForTest } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { dumpOf, expectError, idsOf, numbered, openInMemory, setClock, UNIQUE_EMAIL } from './support.js'

test('a record is inserted, patched, changed by a function, replaced and deleted', async () => {
  const users = collection(await openInMemory(), 'users')
  setClock(1000)
  const { id, ...rest } = await users.insert({ name: 'Ada', age: 36, note: 'x' })
  expect(rest).toEqual({
    createdAt: new Date(1000),
    updatedAt: new Date(1000),
    data: { name: 'Ada', age: 36, note: 'x' },
  })
  setClock(2000)
  const patched = await users.update(id, { age: 37, note: undefined })
  expect(patched).toStrictEqual({
    id,
    createdAt: new Date(1000),
    updatedAt: new Date(2000),
    data: { name: 'Ada', age: 37 },
  })
  expect(await users.get(id)).toStrictEqual(patched)
  expect((await users.update(id, ({ age }) => ({ age: age + 1 }))).data).toEqual({ age: 38 })
  expect((await users.replace(id, { name: 'Bo' }, { sync: true })).data).toEqual({ name: 'Bo' })
  expect([await users.delete(id), await users.delete(id), await users.get(id)]).toEqual([true, false, undefined])
  for (const call of [() => users.update(id, {}), () => users.replace(id, {}), () => users.restore(id)]) {
    await expectError(call, 'NOT_FOUND', id)
  }
})

test('calls take effect in order without being awaited, and their arguments may be reused', async () => {
  const db = await openInMemory()
  await collection(db, 'items').insertMany(numbered(2500))
  for (const items of [collection(db, 'fresh'), collection(db, 'items', { indexes: ['tag'] })]) {
    const data = { tag: 'first' }
    const options = { id: 'a' }
    const calls = [items.insert(data, options)]
    data.tag = options.id = 'reused'
    calls.push(items.count({ where: { tag: 'first' } }), items.update('a', { tag: 'second' }), items.get('a'))
    expect((await Promise.all(calls)).slice(1)).toMatchObject([1, {}, { data: { tag: 'second' } }])
  }
})

test('generated ids rise within a millisecond, when the clock goes back, and past deleted ones after a reopen', async () => {
  const folder = tempFolder()
  const ids = []
  for (const [ms, deletesNewest] of [
    [5000, false],
    [4000, true],
    [3000, false],
  ]) {
    const db = await openForTest(folder)
    const items = collection(db, 'items')
    setClock(ms)
    for (const { id } of await items.insertMany(numbered(300))) ids.push(id)
    setClock(ms - 500)
    ids.push((await collection(db, 'items').insert({})).id)
    if (deletesNewest) for (const id of ids.slice(-5)) await items.delete(id)
    await db.close()
  }
  expect([...new Set(ids)].sort()).toEqual(ids)
})

test('results are newest first whatever the ids, and a renamed record keeps its place', async () => {
  const items = collection(await openInMemory(), 'items', { indexes: ['n'] })
  await items.insertMany([{ n: 'm' }, { n: 'z' }, { n: 'a' }], { id: ({ n }) => n })
  expect((await items.rename('z', 'é/😀')).id).toBe('é/😀')
  expect([await idsOf(items), await idsOf(items, { where: { n: 'z' } })]).toEqual([['a', 'é/😀', 'm'], ['é/😀']])
  expect(await items.get('z')).toBeUndefined()
  await expectError(() => items.rename('a', 'm'), 'ALREADY_EXISTS', '"m"')
  await expectError(() => items.insert({}, { id: 'm' }), 'ALREADY_EXISTS', '"m"')
  await expectError(() => items.rename('z', 'y'), 'NOT_FOUND', '"z"')
})

test('a soft-deleted record is hidden, keeps its id, frees its unique values, and can be restored', async () => {
  const onDelete = vi.fn()
  const users = collection(await openInMemory(), 'users', { ...UNIQUE_EMAIL, onDelete })
  await users.insert({ email: 'a@x' }, { id: 'a' })
  expect([await users.softDelete('a'), await users.softDelete('a')]).toEqual([true, false])
  expect([await users.get('a'), await users.count(), await users.count({ where: { email: 'a@x' } })]).toEqual([
    undefined,
    0,
    0,
  ])
  expect((await users.get('a', { includeDeleted: true })).deletedAt).toBeInstanceOf(Date)
  await expectError(() => users.insert({}, { id: 'a' }), 'ALREADY_EXISTS')
  await expectError(() => users.update('a', {}), 'NOT_FOUND')
  await users.insert({ email: 'a@x' }, { id: 'b' })
  expect(await idsOf(users, { where: { email: 'a@x' }, includeDeleted: true })).toEqual(['b', 'a'])
  await expectError(() => users.restore('a'), 'ALREADY_EXISTS', 'email')
  await users.softDelete('b')
  expect(await users.restore('a')).not.toHaveProperty('deletedAt')
  expect(onDelete).not.toHaveBeenCalled()
  await users.delete('b')
  expect([await idsOf(users, { where: { email: 'a@x' } }), onDelete.mock.calls.length]).toEqual([['a'], 1])
})

test('onDelete runs once, after the commit, and not for a rollback or a conflicted attempt', async () => {
  const db = await openInMemory()
  const seen = []
  const onDelete = async ({ id, data }) => seen.push([data.n, await items.get(id)])
  const items = collection(db, 'items', { onDelete })
  const [{ id }] = await items.insertMany(numbered(1))
  const abandoned = db.begin()
  await items.delete(id, { tx: abandoned })
  abandoned.rollback()
  await db.update(async (tx) => {
    await items.delete(id, { tx })
    if (!tx.hasSync('spoiler')) db.putSync('spoiler', '')
    expect(seen).toEqual([])
  })
  expect(seen).toEqual([[0, undefined]])
})

test('a failing onDelete rejects the call, and the record stays deleted', async () => {
  const items = collection(await openInMemory(), 'items', { onDelete: () => Promise.reject(new Error('no disk')) })
  await expect(items.delete((await items.insert({})).id)).rejects.toThrow('no disk')
  expect(await items.count()).toBe(0)
})

test('changes to two collections commit or roll back together, and their transaction sees them first', async () => {
  const db = await openInMemory()
  const [orders, stock] = [collection(db, 'orders', { indexes: ['item'] }), collection(db, 'stock')]
  await stock.insert({ left: 1 }, { id: 'pen' })
  const order = (shouldFail) =>
    db.update(async (tx) => {
      await orders.insert({ item: 'pen' }, { tx })
      await stock.update('pen', ({ left }) => ({ left: left - 1 }), { tx })
      expect([await orders.count({ where: { item: 'pen' }, tx }), await orders.count()]).toEqual([1, 0])
      if (shouldFail) throw new Error('declined')
    })
  await expect(order(true)).rejects.toThrow('declined')
  await order(false)
  expect([await orders.count(), (await stock.get('pen')).data]).toEqual([1, { left: 0 }])
})

test('an operation that fails writes nothing to the transaction that it joined', async () => {
  const db = await openInMemory()
  const users = collection(db, 'users', UNIQUE_EMAIL)
  const tx = db.begin()
  const twins = [{ email: 'c' }, { email: 'c' }]
  await expectError(() => users.insertMany(twins, { tx }), 'ALREADY_EXISTS', 'email')
  expect(dumpOf(tx)).toEqual([])
  await users.insertMany([{ email: 'a' }, { email: 'b' }], { id: ({ email }) => email, tx })
  const before = dumpOf(tx)
  await expectError(() => users.seed(twins, { tx }), 'ALREADY_EXISTS')
  await expectError(() => users.update('a', { email: 'b' }, { tx }), 'ALREADY_EXISTS', '"b"')
  await expectError(() => users.update('a', { email: ['b'] }, { tx }), 'VALIDATION', 'email')
  await expectError(() => users.update('a', { email: 'x'.repeat(2 ** 20) }, { tx }), 'LIMIT_EXCEEDED', 'email')
  await expectError(() => users.update('a', () => {}, { tx }), 'INVALID_ARGUMENT', 'return')
  expect(dumpOf(tx)).toEqual(before)
  await expectError(() => db.view((tx) => users.delete('none', { tx })), 'READ_ONLY')
})

test('concurrent inserts conflict only over a unique value', async () => {
  const db = await openInMemory()
  const users = collection(db, 'users', { indexes: [...UNIQUE_EMAIL.indexes, 'age'] })
  await users.ready()
  const transactions = numbered(21, () => db.begin())
  for (const [n, tx] of transactions.entries()) await users.insert({ email: `${n % 20}@x`, age: 30 }, { tx })
  const outcomes = await Promise.allSettled(transactions.map((tx) => tx.commit()))
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual([...numbered(20, () => undefined), 'CONFLICT'])
})

test('racing first inserts all land in one collection', async () => {
  const db = await openInMemory()
  const items = collection(db, 'items', { indexes: ['n'] })
  const insert = async (data) => db.update(async (tx) => items.insert(await data, { tx }))
  await Promise.all(numbered(30).map(insert))
  expect(await items.count({ where: { n: { gte: 0 } } })).toBe(30)
})

test('concurrent async updates lose nothing, in transactions of their own or in one', async () => {
  const db = await openInMemory()
  const counters = collection(db, 'counters', { indexes: ['n'] })
  const { id } = await counters.insert({ n: 0 })
  const crowd = (options) =>
    Promise.all(numbered(30, () => counters.update(id, async ({ n }) => ({ n: n + 1 }), options)))
  await crowd()
  await db.update((tx) => crowd({ tx }))
  expect((await counters.find({ orderBy: 'n' })).items).toMatchObject([{ data: { n: 60 } }])
})

test('a wrong argument is named, rejects, and changes nothing', async () => {
  const db = await openInMemory()
  const items = collection(db, 'items')
  const tx = db.begin()
  const calls = [
    ['id', () => items.get(7)],
    ['id', () => items.insert({}, { id: '' })],
    ['surrogate', () => items.insert({}, { id: '\ud800' })],
    ['newId', () => items.rename('a')],
    ['{ tx }', () => items.insert({}, tx)],
    ['tx', () => items.insert({}, { tx: db })],
    ['sync', () => items.insert({}, { tx, sync: true })],
    ['synch', () => items.delete('a', { synch: true })],
    ['items', () => items.insertMany({})],
    ['record 1', () => items.insertMany([{}], { id: (data) => data.id })],
    ['change', () => items.update('a', 5)],
    ['source', () => items.seed(5)],
    ['reducer', () => items.reduce(0)],
    ['page', () => items.find({ page: 0 })],
    ['pageSize', () => items.find({ pageSize: '10' })],
    ['orderBy.age', () => items.find({ orderBy: { age: 'up' } })],
    ["no 'age'", () => items.count({ age: 3 })],
    ['where', () => items.iterate({ where: null }).next()],
    ['where.token', () => items.findFirst({ where: { token: undefined } })],
    ['where.age.over', () => items.find({ where: { age: { over: 3 } } })],
    ['where.age.gt', () => items.find({ where: { age: { gt: Number.NaN } } })],
    ['where.name.matches', () => items.find({ where: { name: { matches: '.*' } } })],
    ['backslash', () => items.find({ where: { name: { like: 'a\\' } } })],
  ]
  for (const [name, call] of calls) {
    const promise = call()
    await expectError(() => promise, 'INVALID_ARGUMENT', name)
  }
  for (const options of [
    { schema: {} },
    { codec: { name: 'x' } },
    { indexes: 'a' },
    { indexes: ['a', 'a'] },
    { onDelete: 1 },
  ]) {
    await expectError(() => collection(db, 'items', options), 'INVALID_ARGUMENT', Object.keys(options)[0])
  }
  await expectError(() => collection(Promise.resolve(db), 'items'), 'INVALID_ARGUMENT', 'db')
  expect([dumpOf(db), dumpOf(tx)]).toEqual([[], []])
})
