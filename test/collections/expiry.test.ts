import { expect, onTestFinished, test, vi } from 'vitest'
import { collection } from '../../src/collections/index.js'
import { openForTest } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { dumpOf, expectError, filled, numbered, openInMemory, setClock, UNIQUE_EMAIL } from './support.js'

/** The catalog entry and the highest deleted stamp. */
const KEYS_WHEN_EMPTY = 2
const untilEmpty = (db) => vi.waitFor(() => expect(dumpOf(db)).toHaveLength(KEYS_WHEN_EMPTY), { timeout: 20_000 })

test('from its very millisecond, an expired record is absent from every call, and gives up its id and values', async () => {
  const moveClock = setClock(1000)
  const onDelete = vi.fn()
  const { records } = await filled([], { ...UNIQUE_EMAIL, ttlMs: 500, onDelete })
  await records.insertMany(
    ['a', 'b', 'c', 'd'].map((email) => ({ email })),
    { id: ({ email }) => email },
  )
  await records.softDelete('d')
  moveClock(1499)
  expect(await records.get('a')).toMatchObject({ expiresAt: new Date(1500) })
  moveClock(1500)
  for (const where of [undefined, { email: 'a' }, { email: { gte: '' } }, { '$record.id': 'a' }]) {
    for (const includeDeleted of [false, true])
      expect(await records.find({ where, includeDeleted })).toMatchObject({ total: 0, items: [] })
  }
  expect(await records.getMany(['a', 'd'], { includeDeleted: true })).toEqual([undefined, undefined])
  for (const call of [() => records.update('a', {}), () => records.rename('a', 'z'), () => records.restore('d')]) {
    await expectError(call, 'NOT_FOUND')
  }
  expect([await records.softDelete('c'), await records.delete('c'), onDelete.mock.calls]).toEqual([false, false, []])
  await records.insert({ email: 'a' }, { id: 'b' })
  // The records that gave way are gone for good.
  moveClock(1000)
  expect((await records.list()).items).toMatchObject([{ id: 'b', data: { email: 'a' } }])
})

test('insert and upsert start the time to live, other changes keep it, and expiresAt sets or removes it', async () => {
  const moveClock = setClock(1000)
  const { records } = await filled([], { indexes: ['n'], ttlMs: 500 })
  const expiryAfter = async (call) => (await call).expiresAt?.getTime()
  expect(await expiryAfter(records.insert({ n: 1 }, { id: 'a' }))).toBe(1500)
  moveClock(1100)
  expect(await expiryAfter(records.update('a', { n: 2 }))).toBe(1500)
  expect(await expiryAfter(records.replace('a', { n: 3 }))).toBe(1500)
  expect(await expiryAfter(records.upsert('a', { n: 4 }))).toBe(1600)
  expect(await expiryAfter(records.update('a', {}, { expiresAt: new Date(1700) }))).toBe(1700)
  expect(await expiryAfter(records.insert({ n: 4 }, { expiresAt: null }))).toBeUndefined()
  moveClock(1699)
  expect([await records.purgeExpired(), await records.count({ where: { n: 4 } })]).toEqual([0, 2])
  await records.updateMany({ where: {} }, {}, { expiresAt: null })
  moveClock(1e12)
  expect([await records.purgeExpired(), await records.count({ where: { n: 4 } })]).toEqual([0, 2])
})

test('a time that cannot be meant is refused', async () => {
  const { db, records } = await filled([])
  for (const expiresAt of [new Date(Number.NaN), -1, 1e15, Number.NaN, '2030-01-01']) {
    await expectError(() => records.insert({}, { expiresAt }), 'INVALID_ARGUMENT', 'expiresAt')
  }
  for (const ttlMs of [0, -5, '5', Number.NaN])
    await expectError(() => collection(db, 'a', { ttlMs }), 'INVALID_ARGUMENT', 'ttlMs')
})

test('a unique index is built past expired duplicates', async () => {
  const moveClock = setClock(1000)
  const { db, records } = await filled([{ email: 'a' }, { email: 'a' }], { ttlMs: 5 })
  await records.insert({ email: 'a' }, { id: 'lasting', expiresAt: null })
  moveClock(2000)
  await collection(db, 'records', UNIQUE_EMAIL).ready()
  await records.purgeExpired()
  expect(await records.findFirst({ where: { email: 'a' } })).toMatchObject({ id: 'lasting' })
})

test('the background removes every key of expired records, by a timer that keeps nothing alive', async () => {
  const timerCount = () => process.getActiveResourcesInfo().filter((name) => name === 'Timeout').length
  const db = await openInMemory()
  const records = collection(db, 'records', { indexes: ['n'], ttlMs: 20 })
  const timersBefore = timerCount()
  await records.insertMany(numbered(600))
  expect(timerCount()).toBeLessThanOrEqual(timersBefore)
  await untilEmpty(db)
})

test('what expired while the database was closed is hidden from a reader, and removed once a writer has a handle', async () => {
  const folder = tempFolder()
  const first = await openForTest(folder)
  await collection(first, 'records').insertMany(numbered(3), { expiresAt: 5 })
  await first.close()
  expect(await collection(await openForTest(folder, { readOnly: true }), 'records').count()).toBe(0)
  const db = await openForTest(folder)
  collection(db, 'records')
  await untilEmpty(db)
})

test('a sweep that fails gives a warning, and a later one does its work', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  const { db, records } = await filled(numbered(3), { ttlMs: 1 })
  vi.spyOn(db, 'update').mockRejectedValueOnce(new Error('the disk is full'))
  await vi.waitFor(() => expect(warn.mock.calls[0][0]).toContain('the disk is full'), { timeout: 20_000 })
  await records.insert({})
  await untilEmpty(db)
})
