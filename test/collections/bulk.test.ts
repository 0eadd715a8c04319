import { expect, test, vi } from 'vitest'
import { collection, describeCollection, UniqueViolationError } from '../../src/collections/index.js'
import { errorOf } from '../support/databases.js'
import { dumpOf, expectError, filled, numbered, setClock, UNIQUE_EMAIL } from './support.js'

const dataOf = async (records) => (await records.list({ reverse: true })).items.map(({ data }) => data)

test('upsert inserts, replaces, and brings a soft-deleted record back', async () => {
  const moveClock = setClock(1000)
  const { records } = await filled([], UNIQUE_EMAIL)
  await records.upsert('a', { email: 'x', old: true })
  moveClock(2000)
  const replaced = { id: 'a', createdAt: new Date(1000), updatedAt: new Date(2000), data: { email: 'x' } }
  expect(await records.upsert('a', { email: 'x' })).toStrictEqual(replaced)
  await records.softDelete('a')
  await records.upsert('a', { email: 'x' })
  expect(await records.getMany(['missing', 'a', 'a'])).toStrictEqual([undefined, replaced, replaced])
  await expectError(() => records.getMany(['a', 7]), 'INVALID_ARGUMENT', 'ids[1]')
})

test('a unique violation carries its fields, the value and the holder', async () => {
  const indexes = [
    ...UNIQUE_EMAIL.indexes,
    { fields: ['p', 'in.n'], unique: true },
    { field: 'keys', multi: true, unique: true },
  ]
  const { records } = await filled([{ p: 1 }, { p: 1 }], { indexes })
  await records.insert({ email: 'x', p: 1, in: { n: 2 }, keys: [3, 4, 4] }, { id: 'holder' })
  for (const [call, fields, value] of [
    [() => records.insert({ email: 'x' }), ['email'], 'x'],
    [() => records.insertMany([{}, { p: 1, in: { n: 2 } }]), ['p', 'in.n'], [1, 2]],
    [() => records.upsert('other', { keys: [5, 4] }), ['keys'], 4],
    [() => records.insert({}, { id: 'holder' }), ['$record.id'], 'holder'],
  ]) {
    const error = await errorOf(call)
    expect(error).toBeInstanceOf(UniqueViolationError)
    expect(error).toMatchObject({ name: 'VarveError', code: 'ALREADY_EXISTS', fields, value, id: 'holder' })
  }
})

test('updateMany changes each match once, and its records can trade unique values', async () => {
  const { records } = await filled(numbered(4), { indexes: [{ field: 'n', unique: true }] })
  expect(await records.updateMany({ where: { n: { gte: 1 } } }, async ({ n }) => ({ n: n + 1 }))).toBe(3)
  const calls = [
    records.updateMany({ where: { n: { lt: 3 } } }, { low: true }),
    records.count({ where: { low: true } }),
  ]
  expect(await Promise.all(calls)).toEqual([2, 2])
  expect(await dataOf(records)).toEqual([{ n: 0, low: true }, { n: 2, low: true }, { n: 3 }, { n: 4 }])
  expect(await records.count({ where: { n: { in: [1, 2] } } })).toBe(1)
})

test('an updateMany that fails writes nothing, not even to a transaction that goes on', async () => {
  const { db, records } = await filled(numbered(4), { indexes: [{ field: 'n', unique: true }] })
  const before = dumpOf(db)
  await db.update(async (tx) => {
    await expectError(() => records.updateMany({ where: {} }, { n: 9 }, { tx }), 'ALREADY_EXISTS')
    await expectError(
      () => records.updateMany({ where: {} }, ({ n }) => ({ n: n === 2 ? new Map() : -n }), { tx }),
      'VALIDATION',
    )
  })
  expect(dumpOf(db)).toEqual(before)
})

test('updateMany loses no change that is made while its function waits', async () => {
  const { db, records } = await filled(numbered(3))
  const addOne = (options) => records.updateMany({ where: {} }, async ({ n }) => ({ n: n + 1 }), options)
  await Promise.all([addOne(), addOne()])
  await db.update((tx) => Promise.all([addOne({ tx }), addOne({ tx })]))
  expect(await dataOf(records)).toEqual([{ n: 4 }, { n: 5 }, { n: 6 }])
})

test('deleteMany needs a where, reports each record, and takes soft-deleted ones only when told', async () => {
  const onDelete = vi.fn()
  const { records } = await filled(numbered(5), { indexes: ['n'], onDelete })
  for (const query of [undefined, {}, { where: undefined }, { n: 1 }]) {
    await expectError(() => records.deleteMany(query), 'INVALID_ARGUMENT', 'query')
    await expectError(() => records.updateMany(query, {}), 'INVALID_ARGUMENT', 'query')
  }
  await records.softDelete((await records.findFirst({ where: { n: 0 } })).id)
  expect(await records.deleteMany({ where: { n: { lt: 3 } } })).toBe(2)
  expect(await records.deleteMany({ where: { n: { lt: 3 } }, includeDeleted: true })).toBe(1)
  expect(onDelete.mock.calls.map(([{ data }]) => data.n).sort()).toEqual([0, 1, 2])
  expect(await dataOf(records)).toEqual([{ n: 3 }, { n: 4 }])
})

test('load stores records whole and in place of those with their ids, and describeCollection counts them', async () => {
  const moveClock = setClock(1000)
  const { db, records } = await filled(numbered(3), { indexes: [{ field: 'n', unique: true }] })
  moveClock(2000)
  await records.softDelete((await records.findFirst()).id)
  await records.insert({ n: 2 }, { expiresAt: 9000 })
  const everything = async (each) => (await each.list({ includeDeleted: true, reverse: true })).items
  const all = await everything(records)
  moveClock(3000)
  const copy = collection(db, 'copy', { indexes: [{ field: 'n', unique: true }], version: 4 })
  expect([await copy.load(all), await everything(copy)]).toStrictEqual([4, all])

  await copy.load([
    { id: all[0].id, data: { n: 7 } },
    { id: all[0].id, data: { n: 1 } },
    { id: all[1].id, data: { n: 0 } },
    { data: { n: 7 } },
  ])
  expect(await dataOf(copy)).toEqual([{ n: 1 }, { n: 0 }, { n: 2 }, { n: 7 }])
  await expectError(() => copy.load([{ data: {} }, { data: { n: 7 } }]), 'ALREADY_EXISTS', 'records[1]')
  await expectError(() => copy.load([{ data: {}, createdAt: 5 }]), 'INVALID_ARGUMENT', 'createdAt')
  expect(await describeCollection(db, 'copy')).toEqual({
    ...{ name: 'copy', version: 4, migrating: false, codec: 'json', count: 4, softDeletedCount: 1 },
    indexes: [{ field: 'n', unique: true, ready: true }],
  })
  expect(await describeCollection(db, 'missing')).toBeUndefined()
})
