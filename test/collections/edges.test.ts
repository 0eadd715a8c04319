import fs from 'node:fs'
import path from 'node:path'
import v8 from 'node:v8'
import { expect, test, vi } from 'vitest'
import { z } from 'zod'
import { collection, jsonCodec } from '../../src/collections/index.js'
import { openForTest } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { dumpOf, expectError, numbered, openInMemory, UNIQUE_EMAIL } from './support.js'

test.each([
  ['changes', z.object({ n: z.number(), price: z.number().transform((price) => price * 100) }), { price: 5 }],
  ['refuses', z.object({ n: z.number(), at: z.string().transform((at) => new Date(at)) }), { at: '2024-05-01' }],
  ['has no room for', z.strictObject({ n: z.number() }).transform(({ n }) => ({ n, twice: 2 * n })), {}],
])('a schema that %s its own output allows replace, and no update', async (_, schema, fields) => {
  const db = await openInMemory()
  const items = collection(db, 'items', { schema })
  const { id } = await items.insert({ n: 1, ...fields })
  const before = dumpOf(db)
  for (const change of [{ n: 2 }, { n: 2, ...fields }, (data) => ({ ...data, n: 2 })]) {
    await expectError(() => items.update(id, change), 'VALIDATION', 'Use replace')
  }
  expect(dumpOf(db)).toEqual(before)
  expect((await items.replace(id, { n: 2, ...fields })).data).toEqual(schema.parse({ n: 2, ...fields }))
})

test('an old record can be updated under a new default, coercion and stricter rule', async () => {
  const db = await openInMemory()
  const { id } = await collection(db, 'items').insert({ n: 1, size: '5' })
  const schema = z.object({ n: z.number().min(2), size: z.coerce.number(), role: z.string().default('guest') })
  expect((await collection(db, 'items', { schema }).update(id, { n: 2 })).data).toEqual({
    n: 2,
    size: 5,
    role: 'guest',
  })
})

test('conditions without operators and broken paths are refused', async () => {
  class Opaque {}
  const db = await openInMemory()
  const items = collection(db, 'items')
  for (const where of [{ token: {} }, { token: new Opaque() }, new Opaque(), { 'a.': 1 }]) {
    await expectError(() => items.count({ where }), 'INVALID_ARGUMENT', 'where')
  }
  for (const orderBy of ['a..b', { 'a..b': 'asc' }])
    await expectError(() => items.find({ orderBy }), 'INVALID_ARGUMENT', 'a..b')
  await expectError(() => collection(db, 'items', { indexes: ['$record.size'] }), 'INVALID_ARGUMENT', '$record.id')
})

test.each([[[]], [[{ field: 'constructor', unique: true }]]])(
  'an inherited property is missing (%j)',
  async (indexes) => {
    const items = collection(await openInMemory(), 'items', { indexes })
    await items.insertMany([{}, {}, { constructor: 'own' }])
    expect(await items.count({ where: { constructor: null } })).toBe(2)
    expect(await items.count({ where: { constructor: 'own' } })).toBe(1)
  },
)

test.each([
  ['a plain index', ['n'], 2500],
  ['a small unique index', [{ field: 'n', unique: true }], 10],
])('calls keep their place while %s is built', async (_, indexes, count) => {
  const folder = tempFolder()
  const db = await openForTest(folder)
  await collection(db, 'items').insertMany(numbered(count))
  const items = collection(db, 'items', { indexes })
  const calls = [items.get('new'), items.insert({ n: -1 }, { id: 'new' }), collection(db, 'items').get('new')]
  await db.close()
  expect((await Promise.all(calls)).map((record) => record?.id)).toEqual([undefined, 'new', 'new'])
  const reopened = collection(await openForTest(folder), 'items', { indexes })
  await reopened.ready()
  expect(await reopened.count({ where: { n: { lt: 1 } } })).toBe(2)
})

test('a plain index that cannot be built fails ready, and no other call', async () => {
  const db = await openInMemory()
  await collection(db, 'items').insert({ text: 'x'.repeat(600_000) }, { id: 'long' })
  const items = collection(db, 'items', { indexes: ['text'] })
  await expectError(() => items.ready(), 'LIMIT_EXCEEDED')
  expect(await items.delete('long')).toBe(true)
  await items.ready()
  expect(await items.listIndexes()).toMatchObject([{ ready: true }])
})

test('an update that waits for a unique index has its patch as it was at the call', async () => {
  const db = await openInMemory()
  const [{ id }] = await collection(db, 'users').insertMany(numbered(2500, (email) => ({ email })))
  const patch = { tags: [{ bytes: Buffer.of(1) }] }
  const updated = collection(db, 'users', UNIQUE_EMAIL).update(id, patch)
  patch.tags[0].bytes[0]++
  patch.tags.push('later')
  expect((await updated).data.tags).toEqual([{ bytes: Buffer.of(1) }])
})

test.each(['lost', 'undecodable'])('a record that is %s is deleted with its index entries', async (damage) => {
  const db = await openInMemory()
  const onDelete = vi.fn()
  const users = collection(db, 'users', { indexes: ['n', ...UNIQUE_EMAIL.indexes], onDelete })
  await users.insertMany(
    [
      { email: 'broken', n: 1 },
      { email: 'sound', n: 1 },
    ],
    { id: ({ email }) => email },
  )
  const [key, value] = [...db.entries()].find(([, value]) => value.includes('"broken"'))
  await (damage === 'lost' ? db.delete(key) : db.put(key, value.subarray(0, -1)))
  await expectError(() => users.get('broken'), 'CORRUPTION')
  expect([await users.delete('broken'), await users.count({ where: { n: 1 } })]).toEqual([true, 1])
  expect(onDelete).not.toHaveBeenCalled()
  await users.insert({ email: 'broken' }, { id: 'broken' })
})

test('an undecodable record can be replaced', async () => {
  const db = await openInMemory()
  await collection(db, 'users', UNIQUE_EMAIL).insert({ email: 'a', isOld: true }, { id: 'a' })
  const json = jsonCodec()
  const decode = (bytes) => json.decode(bytes.includes('isOld') ? Buffer.of() : bytes)
  const users = collection(db, 'users', { codec: { ...json, decode } })
  await users.replace('a', { email: 'b' })
  expect([await users.count({ where: { email: 'a' } }), await users.count({ where: { email: 'b' } })]).toEqual([0, 1])
})

test('an update may change data in place that shares memory with its payload', async () => {
  const codec = { name: 'v8', encode: v8.serialize, decode: v8.deserialize }
  const items = collection(await openInMemory(), 'items', { codec })
  const { id } = await items.insert({ bits: Buffer.of(1) })
  const change = vi.fn((data) => {
    data.bits[0]++
    return data
  })
  expect((await items.update(id, change)).data.bits).toEqual(Buffer.of(2))
  expect(change).toHaveBeenCalledTimes(1)
})

test('another database’s transaction is refused', async () => {
  const [db, other] = [await openInMemory(), await openInMemory()]
  await collection(other, 'items').seed([{}])
  const items = collection(db, 'items')
  const tx = other.begin()
  expect([db.owns(tx), other.owns(tx)]).toEqual([false, true])
  for (const call of [
    () => items.insert({}, { tx }),
    () => items.seed([{}], { tx }),
    () => items.get('a', { tx }),
    () => items.count({ tx }),
    () => items.iterate({ tx }).next(),
  ]) {
    await expectError(call, 'INVALID_ARGUMENT', 'another database')
  }
})

test('a duplicate in a seed is named by its file and line', async () => {
  const file = path.join(tempFolder(), 'users.json')
  fs.writeFileSync(file, '[\n{"email":"a"},\n{"email":"a"}\n]')
  const db = await openInMemory()
  await expectError(() => collection(db, 'a', UNIQUE_EMAIL).seed(file), 'ALREADY_EXISTS', 'users.json, line 3')
  await expectError(() => collection(db, 'b').seed(file, { id: () => 'x' }), 'ALREADY_EXISTS', 'users.json, line 3')
})

test('an update function may return a primitive only in place of one', async () => {
  const items = collection(await openInMemory(), 'items')
  const [object, number] = await items.insertMany([{ n: 1 }, 1])
  await expectError(() => items.update(object.id, (data) => data.n++), 'INVALID_ARGUMENT', 'object')
  expect((await items.update(number.id, (n) => n + 1)).data).toBe(2)
})
