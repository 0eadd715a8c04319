import { expect, test, vi } from 'vitest'
import { z } from 'zod'
import { collection, MigrationError } from '../../src/collections/index.js'
import { errorOf, openForTest } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { dumpOf, expectError, idsOf, numbered, openInMemory, setClock } from './support.js'

const UNIQUE_N = [{ field: 'n', unique: true }]
const shifted = { version: 2, migrate: ({ n }) => ({ n: n + 1, isNew: true }) }

async function withOld(count, db) {
  const database = db ?? (await openInMemory())
  const old = collection(database, 'items', { indexes: UNIQUE_N })
  await old.insertMany(numbered(count), { id: ({ n }) => `was${n}` })
  return { db: database, old }
}

test.each([
  ['a function', shifted.migrate],
  ['an async function', async (data) => shifted.migrate(data)],
])('%s converts every record before any call sees one, and the indexes follow', async (_, convert) => {
  const { db, old } = await withOld(2500)
  await old.softDelete('was2400')
  const before = await old.get('was7')
  const keyCount = dumpOf(db).length
  const migrate = vi.fn(convert)
  const items = collection(db, 'items', { version: 2, migrate })
  const calls = [
    items.get('was2400', { includeDeleted: true }),
    items.get('was7'),
    idsOf(items, { where: { n: { in: [0, 1, 2401, 2500] } } }),
    errorOf(() => items.insert({ n: 2500 })),
  ]
  expect(await Promise.all(calls)).toMatchObject([
    { data: { n: 2401, isNew: true }, deletedAt: expect.any(Date) },
    { ...before, data: { n: 8, isNew: true } },
    ['was2499', 'was0'],
    { id: 'was2499' },
  ])
  expect([migrate.mock.calls.length, migrate.mock.calls[0], dumpOf(db).length]).toEqual([2500, [{ n: 0 }, 1], keyCount])
  expect(await items.explain({ where: { n: 1 } })).toMatchObject({ source: 'index' })
  await collection(db, 'items', { version: 2, migrate }).ready()
  expect(migrate).toHaveBeenCalledTimes(2500)
})

test('an older handle is refused, and so is a newer one with no way to migrate', async () => {
  const { db, old } = await withOld(3)
  await expectError(() => collection(db, 'items', { version: 2 }).count(), 'INVALID_ARGUMENT', 'migrate')
  const early = db.begin()
  await old.insert({ n: 50 }, { tx: early })
  await collection(db, 'items', shifted).ready()
  await expectError(() => early.commit(), 'CONFLICT')
  for (const call of [
    () => old.get('was1'),
    () => old.insert({}),
    () => collection(db, 'items').count(),
    () => old.watch(),
  ]) {
    await expectError(call, 'INVALID_ARGUMENT', 'is at version 2, and this handle at 1')
  }
  expect(await collection(db, 'items', { version: 2 }).count()).toBe(3)
  for (const options of [{ version: 0 }, { version: 1.5 }, { version: 2 ** 32 }, { migrate: shifted.migrate }]) {
    await expectError(() => collection(db, 'items', options), 'INVALID_ARGUMENT', 'version')
  }
})

test('a new collection starts at its handle’s version', async () => {
  const db = await openInMemory()
  await collection(db, 'items', shifted).insert({ n: 1 }, { id: 'a' })
  const migrate = (data, fromVersion) => ({ ...data, fromVersion })
  expect((await collection(db, 'items', { version: 5, migrate }).get('a')).data).toEqual({ n: 1, fromVersion: 2 })
})

test('the schema fills in its defaults, and may not transform a value twice', async () => {
  const { db } = await withOld(3)
  const same = { version: 2, migrate: (data) => data }
  const doubling = z.object({ n: z.number().transform((n) => 2 * n + 1) })
  await expectError(
    () => collection(db, 'items', { ...same, schema: doubling }).ready(),
    'VALIDATION',
    'without the schema',
  )
  const schema = z.object({ n: z.number(), role: z.string().default('guest') })
  const items = collection(db, 'items', { ...same, schema, indexes: ['role'] })
  expect(await items.count({ where: { role: 'guest' } })).toBe(3)
})

test('a read-only database and a transaction from before show the new shape too', async () => {
  const folder = tempFolder()
  const { db } = await withOld(3, await openForTest(folder))
  const options = { version: 2, migrate: async (data) => shifted.migrate(data) }
  const reader = collection(await openForTest(folder, { readOnly: true }), 'items', options)
  const tx = db.begin()
  const writer = collection(db, 'items', options)
  await writer.ready()
  for (const [items, how] of [
    [reader, {}],
    [writer, { tx }],
  ]) {
    expect((await items.get('was0', how)).data).toEqual({ n: 1, isNew: true })
    const { items: found } = await items.list({ where: { n: { gte: 2 } }, orderBy: { n: 'desc' }, ...how })
    expect(found.map(({ data }) => data.n)).toEqual([3, 2])
  }
  expect((await writer.update('was0', { x: 1 }, { tx })).data).toEqual({ n: 1, isNew: true, x: 1 })
  await expectError(() => tx.commit(), 'CONFLICT')
})

const failsFor = (...numbers) => ({
  version: 2,
  migrate(data) {
    if (numbers.includes(data.n)) throw new Error('no way')
    return shifted.migrate(data)
  },
})

test('a record that cannot be converted stays as it was and is named, and a corrected migrate finishes', async () => {
  const { db } = await withOld(2500)
  const stored = () => dumpOf(db).filter((line) => line.endsWith(Buffer.from('{"n":1200}').toString('hex')))
  const before = stored()
  const items = collection(db, 'items', failsFor(1200, 2200))
  const error = await errorOf(() => items.ready())
  expect(error).toBeInstanceOf(MigrationError)
  expect(error).toMatchObject({ code: 'VALIDATION', id: 'was1200', cause: { message: 'no way' } })
  expect(error.message).toMatch(/"was1200".*version 1 to 2.*first of 2/)
  for (const call of [
    () => items.get('was1200'),
    () => items.update('was1200', {}),
    () => items.findFirst({ where: { n: 5 } }),
  ]) {
    await expectError(call, 'VALIDATION', '"was1200"')
  }
  expect([stored(), before.length, (await items.get('was2499')).data.n]).toEqual([before, 1, 2500])

  const migrate = vi.fn(shifted.migrate)
  expect(await collection(db, 'items', { version: 2, migrate }).count({ where: { n: { gte: 1 } } })).toBe(2500)
  expect([migrate.mock.calls.length, await items.count()]).toEqual([2, 2500])
})

test('such a record can be replaced or deleted, which lets the migration finish', async () => {
  const { db } = await withOld(5)
  const onDelete = vi.fn()
  const items = collection(db, 'items', { ...failsFor(1, 3), onDelete })
  await items.replace('was1', { n: 100 })
  await expectError(() => items.count(), 'VALIDATION', '"was3"')
  expect([await items.delete('was3'), onDelete.mock.calls]).toEqual([true, []])
  expect(await idsOf(items, { orderBy: 'n' })).toEqual(['was0', 'was2', 'was4', 'was1'])
  expect(await items.listIndexes()).toMatchObject([{ ready: true }])
})

test('two records that become the same under a unique index are both named', async () => {
  const { db } = await withOld(3)
  const items = collection(db, 'items', { version: 2, migrate: ({ n }) => ({ n: Math.min(n, 1) }) })
  await expectError(() => items.ready(), 'VALIDATION', '"was1" has the same one as "was2"')
  await items.update('was2', { n: 7 })
  expect(await idsOf(items, { where: { n: { gte: 1 } } })).toEqual(['was2', 'was1'])
})

test.each([[failsFor(0, 1).migrate], [() => {}], [({ n }) => n]])(
  'a migrate that works for no record changes nothing',
  async (migrate) => {
    const moveClock = setClock(1000)
    const { db, old } = await withOld(2)
    await old.insert({ n: 2 }, { expiresAt: 2000 })
    moveClock(2000)
    const [catalogBefore] = dumpOf(db)
    const items = collection(db, 'items', { version: 2, migrate })
    for (const call of [() => items.count(), () => items.insert({ n: 9 })])
      await expectError(call, 'VALIDATION', '"was0"')
    expect([dumpOf(db)[0], await idsOf(old, { where: { n: { lt: 99 } } })]).toEqual([catalogBefore, ['was1', 'was0']])

    using watch = items.watch()
    await items.replace('was0', { n: 5 })
    expect((await watch.next()).value).toMatchObject({ type: 'update', id: 'was0' })
  },
)

test('a later version takes over an unfinished migration, with each record’s own version', async () => {
  const { db } = await withOld(3)
  await errorOf(() => collection(db, 'items', failsFor(1)).ready())
  const migrate = (data, fromVersion) => ({ n: (fromVersion < 2 ? data.n + 1 : data.n) * 10 })
  const { items } = await collection(db, 'items', { version: 3, migrate }).list({ orderBy: 'n' })
  expect(items.map(({ data }) => data.n)).toEqual([10, 20, 30])
})

test('two handles that migrate at once convert each record once', async () => {
  const { db } = await withOld(2500)
  const options = { version: 2, migrate: async (data) => shifted.migrate(data) }
  const counts = [1, 2].map(() => collection(db, 'items', options).count({ where: { n: { gte: 1, lte: 2500 } } }))
  expect(await Promise.all(counts)).toEqual([2500, 2500])
})

test.each([
  ['the other record is changed', (items) => items.update('was1', { n: 7 })],
  ['the index is dropped', (items) => items.dropIndex('n')],
])('a migration that a unique index has stopped goes on once %s', async (_, mend) => {
  const { db } = await withOld(3)
  const items = collection(db, 'items', { version: 2, migrate: ({ n }) => ({ n: Math.min(n, 1) }) })
  await expectError(() => items.count(), 'VALIDATION', '"was2"')
  await mend(items)
  expect(await items.count()).toBe(3)
})

test('an older handle that keeps writing is shut out, and makes no step run again', async () => {
  const { db, old } = await withOld(20)
  const refusals = []
  async function migrate(data) {
    await old.update('was0', { touched: refusals.length }).then(
      () => refusals.push(false),
      () => refusals.push(true),
    )
    return data
  }
  await collection(db, 'items', { version: 2, migrate }).ready()
  expect(refusals).toEqual([false, ...Array(20).fill(true)])
})
