import { expect, test, vi } from 'vitest'
import { collection, dropCollection, listCollections, renameCollection } from '../../src/collections/index.js'
import { openForTest } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { dumpOf, expectError, idsOf, numbered, openInMemory, setClock, UNIQUE_EMAIL } from './support.js'

const hex = (text) => Buffer.from(text).toString('hex')
const PREFIX = 'ff76617276652e63'

test('collections are listed once written to, and can be renamed and dropped', async () => {
  const db = await openInMemory()
  const users = collection(db, 'users', UNIQUE_EMAIL)
  const { id } = await users.insert({ email: 'a@x' })
  await collection(db, 'ålder').ready()
  expect([await collection(db, 'unused').count(), await collection(db, 'unused').delete('a')]).toEqual([0, false])
  expect(await listCollections(db)).toEqual(['users', 'ålder'])

  await expectError(() => renameCollection(db, 'users', 'ålder'), 'ALREADY_EXISTS')
  await expectError(() => renameCollection(db, 'unused', 'other'), 'NOT_FOUND')
  await renameCollection(db, 'users', 'people')
  expect(await idsOf(collection(db, 'people'))).toEqual([id])
  await expectError(() => collection(db, 'people').insert({ email: 'a@x' }), 'ALREADY_EXISTS')
  expect(await listCollections(db)).toEqual(['people', 'ålder'])

  const drops = ['people', 'ålder', 'people'].map((name) => dropCollection(db, name))
  expect([await Promise.all(drops), dumpOf(db)]).toEqual([[true, true, false], []])
})

test.each([
  ['renamed', (db) => renameCollection(db, 'users', 'people')],
  ['dropped', (db) => dropCollection(db, 'users')],
])('once its collection is %s, a handle refuses and a transaction conflicts', async (_, remove) => {
  const db = await openInMemory()
  const users = collection(db, 'users')
  await users.insert({})
  const tx = db.begin()
  await users.insert({}, { tx })
  await remove(db)
  await expectError(() => tx.commit(), 'CONFLICT')
  await expectError(() => users.insert({}), 'NOT_FOUND', 'renamed or dropped')
  await collection(db, 'users').insert({})
  await expectError(() => users.count(), 'NOT_FOUND', 'renamed or dropped')
  expect(await collection(db, 'users').count()).toBe(1)
})

test('an interrupted drop has still dropped the collection, and its keys go later', async () => {
  const db = await openInMemory()
  await collection(db, 'users').insertMany(numbered(1200))
  vi.spyOn(db, 'write').mockRejectedValueOnce(new Error('power cut'))
  await expect(dropCollection(db, 'users')).rejects.toThrow('power cut')
  expect([await listCollections(db), await collection(db, 'users').count()]).toEqual([[], 0])
  await collection(db, 'other').ready()
  expect(dumpOf(db)).toHaveLength(1)
})

test('an index is built for existing records, and handles that do not declare it keep it current', async () => {
  const db = await openInMemory()
  const unaware = collection(db, 'items')
  const records = await unaware.insertMany(numbered(3500))
  const early = db.begin()
  await unaware.insert({ n: -5 }, { tx: early })

  const aware = collection(db, 'items', { indexes: ['n'] })
  expect(await unaware.listIndexes()).toEqual([{ field: 'n', unique: false, ready: false }])
  const moved = [records[0].id, records[3000].id]
  await Promise.all([...moved.map((id) => unaware.update(id, { n: -1 })), unaware.delete(records[3001].id)])
  await aware.ready()
  await expectError(() => early.commit(), 'CONFLICT')
  await unaware.update(records[1].id, { n: -2 })
  expect(await idsOf(aware, { where: { n: { lt: 2 } }, orderBy: 'n' })).toEqual([records[1].id, ...moved])
  expect(await aware.count({ where: { n: { gte: -9 } } })).toBe(3499)
})

test('an index that is first declared inside update is built, and its constraint holds there', async () => {
  const db = await openInMemory()
  await collection(db, 'users').insertMany(numbered(1200, (email) => ({ email })))
  const insert = (email) => db.update((tx) => collection(db, 'users', UNIQUE_EMAIL).insert({ email }, { tx }))
  await expectError(() => insert(1100), 'ALREADY_EXISTS', 'email')
  await insert(1200)
  expect(await collection(db, 'users').count({ where: { email: { gte: 1199 } } })).toBe(2)
})

test('an interrupted build is not used, is kept current, and resumes', async () => {
  const folder = tempFolder()
  let db = await openForTest(folder)
  const records = await collection(db, 'items').insertMany(numbered(2500))
  const interrupted = expectError(() => collection(db, 'items', { indexes: ['n'] }).ready(), 'CLOSED')
  await db.close()
  await interrupted
  const where = { n: { gte: 2000 } }

  db = await openForTest(folder, { readOnly: true })
  const readOnly = collection(db, 'items', { indexes: ['n'] })
  await readOnly.ready()
  expect([await readOnly.count({ where }), await readOnly.listIndexes()]).toMatchObject([500, [{ ready: false }]])
  await expectError(() => readOnly.insert({}), 'READ_ONLY')

  db = await openForTest(folder)
  await collection(db, 'items').update(records[5].id, { n: 9000 })
  const items = collection(db, 'items', { indexes: ['n'] })
  expect(await items.count({ where })).toBe(501)
  await items.ready()
  expect([await items.count({ where }), await items.listIndexes()]).toMatchObject([501, [{ ready: true }]])
})

test('a unique index over duplicates fails, leaves nothing, and builds once they are gone', async () => {
  const db = await openInMemory()
  const plain = collection(db, 'users', { indexes: ['email'] })
  await plain.insertMany([...numbered(1500, (email) => ({ email })), {}, {}])
  await plain.insert({ email: 7 }, { id: 'twin' })
  const keyCount = dumpOf(db).length
  const strict = collection(db, 'users', UNIQUE_EMAIL)
  await expectError(() => strict.count(), 'ALREADY_EXISTS', '"twin"')
  expect(dumpOf(db)).toHaveLength(keyCount)

  const built = strict.ready()
  // The build has indexed the first 7 and has not reached this one, whose removal must leave that entry alone.
  await plain.delete('twin')
  await built
  await expectError(() => plain.insert({ email: 7 }), 'ALREADY_EXISTS', 'email')
  expect(await plain.listIndexes()).toEqual([{ field: 'email', unique: true, ready: true }])
})

test('a unique index holds in the very transaction in which another handle created the collection', async () => {
  const db = await openInMemory()
  const tx = db.begin()
  await collection(db, 'users').insert({ email: 'a' }, { tx })
  await expectError(() => collection(db, 'users', UNIQUE_EMAIL).insert({ email: 'a' }, { tx }), 'ALREADY_EXISTS')
})

test('a dropped index stops constraining and leaves no keys', async () => {
  const db = await openInMemory()
  const users = collection(db, 'users', UNIQUE_EMAIL)
  await users.insert({ email: 'a' })
  expect([await users.dropIndex('email'), await users.dropIndex('email')]).toEqual([true, false])
  expect(dumpOf(db)).toHaveLength(3)
  await users.insert({ email: 'a' })
  expect([await users.count({ where: { email: 'a' } }), await users.listIndexes()]).toEqual([2, []])
})

test('the stored bytes are those of the layout', async () => {
  const db = await openInMemory()
  setClock(0x0102030405)
  const items = collection(db, 'items', { indexes: ['v', { field: 'u', unique: true }] })
  const values = [null, true, -1.5, 255n, new Date(1), 'a\0é', Buffer.of(200), [{ $: Number.NaN }]]
  await items.seed([{ v: values, u: 'x' }], { id: () => 'first' })
  const others = await items.insertMany(values.slice(0, -1).map((v) => ({ v })))
  await items.delete((await items.insert({})).id)
  await items.softDelete((await items.insert(0, { id: 'gone' })).id)

  const [catalogValue] = db.values({ limit: 1, encoding: 'utf8' })
  const { id } = JSON.parse(catalogValue)
  const indexes =
    '{"number":0,"field":"v","unique":false,"ready":true},{"number":1,"field":"u","unique":true,"ready":true}'
  const stamp = (counter) => `000102030405000${counter.toString(16)}${others[0].id.slice(16)}`
  const home = `${PREFIX}64${id}`
  const times = '000102030405'.repeat(2)
  const json =
    '{"v":[null,true,-1.5,{"$bigint":"255"},{"$date":"1970-01-01T00:00:00.001Z"},"a\\u0000é",{"$bytes":"yA=="},' +
    '[{"$$":{"$number":"NaN"}}]],"u":"x"}'
  const sortKeys = [
    '01',
    '0201',
    '034007ffffffffffff',
    '04800000026666',
    '05bff0000000000000',
    '06610100008000e900',
    '078000c800',
  ]
  expect(others[0].id).toBe(stamp(1))
  expect(dumpOf(db)).toEqual(
    expect.arrayContaining([
      `${PREFIX}63${hex('items')} → ${hex(`{"version":2,"id":"${id}","codec":"json","nextIndex":2,"indexes":[${indexes}],"dataVersion":1}`)}`,
      `${home}68 → ${stamp(9)}`,
      ...sortKeys.map((key, i) => `${home}6900000000${key}${stamp(i + 1)} → ${stamp(i + 1)}`),
      `${home}690000000008${stamp(0)} → ${stamp(0)}`,
      `${home}690000000101${stamp(1)} → ${stamp(1)}`,
      `${home}6900000001067800 → ${stamp(0)}`,
      `${home}6e${hex('first')} → ${stamp(0)}`,
      `${home}72${stamp(0)} → 00${times}0005${hex('first')}${hex(json)}`,
      `${home}72${stamp(10)} → 01${times}0004${hex('gone')}30`,
      `${home}73 → `,
    ]),
  )
})

test('a newer layout, a damaged catalog and a custom comparator are refused, and nothing changes', async () => {
  const catalogKey = Buffer.from(`${PREFIX}63${hex('users')}`, 'hex')
  const [newer, damaged] = [await openInMemory(), await openInMemory()]
  await newer.put(catalogKey, '{"version":3}')
  await damaged.put(catalogKey, '{"vers')
  const reversed = await openInMemory({ comparator: { name: 'reversed', compare: (a, b) => Buffer.compare(b, a) } })
  for (const [db, code, text] of [
    [newer, 'UNSUPPORTED', 'version 3'],
    [damaged, 'CORRUPTION', 'users'],
    [reversed, 'UNSUPPORTED', 'reversed'],
  ]) {
    const before = dumpOf(db)
    const users = collection(db, 'users')
    await expectError(() => users.insert({}), code, text)
    await expectError(() => users.find(), code, text)
    await expectError(() => listCollections(db), code, text)
    await expectError(() => renameCollection(db, 'users', 'people'), code, text)
    await expectError(() => dropCollection(db, 'users'), code, text)
    expect(dumpOf(db)).toEqual(before)
  }
})
