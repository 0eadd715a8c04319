import { expect, test } from 'vitest'
import { collection, dropCollection, renameCollection } from '../../src/collections/index.js'
import { expectError, filled, numbered, openInMemory, setClock } from './support.js'

async function take(watch, count) {
  const seen = []
  while (seen.length < count) {
    const { type, id, record } = (await watch.next()).value
    seen.push(`${type} ${id}${record ? ` ${record.data.n}` : ''}`)
  }
  return seen
}

test('every kind of change is told in order, from before the collection exists, and no other’s', async () => {
  const moveClock = setClock(1000)
  const db = await openInMemory()
  using watch = collection(db, 'items').watch()
  const items = collection(db, 'items', { indexes: ['n'] })
  await collection(db, 'other').insert({ n: 0 })
  await items.insert({ n: 1 }, { id: 'a' })
  await items.update('a', { n: 2 })
  await items.rename('a', 'b')
  await items.softDelete('b')
  await items.restore('b')
  await items.delete('b')
  await items.upsert('c', { n: 3 }, { expiresAt: 2000 })
  moveClock(2000)
  await items.purgeExpired()
  expect(await take(watch, 9)).toEqual([
    ...['insert a 1', 'update a 2', 'delete a', 'insert b 2', 'delete b', 'insert b 2', 'delete b'],
    ...['insert c 3', 'delete c'],
  ])
})

test.each([[{ n: { gte: 10 } }], [({ n }) => n >= 10]])(
  'with a where, it tells only of what matches or did',
  async (where) => {
    const items = collection(await openInMemory(), 'items', { indexes: ['n'] })
    await items.insertMany([{ n: 1 }, { n: 2 }, { n: 10 }, { n: 11 }], { id: ({ n }) => `was${n}` })
    using watch = items.watch({ where })
    await Promise.all([
      items.update('was1', { n: 3 }),
      items.delete('was2'),
      items.update('was10', { n: 4 }),
      items.delete('was10'),
      items.delete('was11'),
      items.update('was1', { n: 12 }),
      items.insert({ n: 13 }, { id: 'new' }),
    ])
    expect(await take(watch, 4)).toEqual(['leave was10 4', 'delete was11', 'update was1 12', 'insert new 13'])
  },
)

test('it ends when it is closed, aborted or its database closes', async () => {
  const { db, records } = await filled(numbered(1))
  const abort = new AbortController()
  const [closed, aborted, last] = [
    records.watch({ where: { n: 1 } }),
    records.watch({ signal: abort.signal }),
    records.watch(),
  ]
  await records.insertMany([{ n: 1 }, { n: 1 }])
  for (const watch of [closed, aborted]) await watch.next()
  closed.close()
  abort.abort(new Error('enough'))
  expect((await closed.next()).done).toBe(true)
  await expect(aborted.next()).rejects.toThrow('enough')
  await take(last, 2)
  const waiting = last.next()
  await db.close()
  expect((await waiting).done).toBe(true)
})

test.each([
  ['NOT_FOUND', (db) => dropCollection(db, 'records')],
  ['NOT_FOUND', (db) => renameCollection(db, 'records', 'other')],
  ['INVALID_ARGUMENT', (db) => collection(db, 'records', { version: 2, migrate: (data) => data }).ready()],
])('it fails with %s when its handle stops working, after the changes from before', async (code, retire) => {
  const { db, records } = await filled(numbered(1))
  const watch = records.watch()
  await records.insert({ n: 1 }, { id: 'a' })
  await retire(db)
  expect(await take(watch, 1)).toEqual(['insert a 1'])
  await expectError(() => watch.next(), code)
})

test('its own handle’s migration is no change', async () => {
  const { db } = await filled(numbered(2500))
  const records = collection(db, 'records', { version: 2, migrate: async ({ n }) => ({ n: -n }) })
  using watch = records.watch({ where: { n: { lt: -2498 } } })
  await records.updateMany({ where: { n: -2499 } }, { n: 1 })
  expect(await take(watch, 1)).toEqual([expect.stringMatching(/^leave .* 1$/)])
})

test('a watch from before the collection existed gives what is left after the database has closed', async () => {
  const db = await openInMemory()
  const items = collection(db, 'items')
  const watch = items.watch()
  await items.insert({ n: 1 }, { id: 'a' })
  await db.close()
  expect([await take(watch, 1), (await watch.next()).done]).toEqual([['insert a 1'], true])
})
