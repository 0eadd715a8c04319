import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { collection } from '../../src/collections/index.js'
import { dumpOf, expectError, idsOf, openInMemory } from './support.js'

const toDate = (text) => new Date(text)
const withLabel = (item) => ({ ...item, label: `${item.name}!` })
const isFree = async (name) => name !== 'taken'

const libraries = {
  zod: {
    user: z.object({
      name: z.string(),
      role: z.string().default('guest'),
      pets: z.array(z.object({ age: z.number() })),
    }),
    item: z.object({ name: z.string().trim(), price: z.number(), at: z.coerce.date() }).transform(withLabel),
    slow: z.object({ name: z.string().refine(isFree) }),
  },
  valibot: {
    user: v.object({
      name: v.string(),
      role: v.optional(v.string(), 'guest'),
      pets: v.array(v.object({ age: v.number() })),
    }),
    item: v.pipe(
      v.object({
        name: v.pipe(v.string(), v.trim()),
        price: v.number(),
        at: v.pipe(v.union([v.string(), v.date()]), v.transform(toDate)),
      }),
      v.transform(withLabel),
    ),
    slow: v.objectAsync({ name: v.pipeAsync(v.string(), v.checkAsync(isFree)) }),
  },
}

describe.each(Object.entries(libraries))('with %s', (_, schemas) => {
  test('an invalid record names its field, and nothing is stored', async () => {
    const db = await openInMemory()
    const users = collection(db, 'users', { schema: schemas.user })
    const { id } = await users.insert({ name: 'Ada', pets: [] })
    const before = dumpOf(db)
    await expectError(() => users.insert({ name: 'Bo', pets: [{ age: '3' }] }), 'VALIDATION', 'pets.0.age: ')
    await expectError(
      () => users.insertMany([{ name: 'Bo', pets: [] }, { pets: [] }]),
      'VALIDATION',
      'items[1] is not valid: name',
    )
    await expectError(() => users.update(id, { name: 5 }), 'VALIDATION', 'name')
    await expectError(() => users.update(id, (user) => ({ ...user, name: 5 })), 'VALIDATION', 'name')
    await expectError(() => users.replace(id, { name: 'Bo' }), 'VALIDATION', 'pets')
    expect(dumpOf(db)).toEqual(before)
  })

  test('what is stored is the schema’s output', async () => {
    const users = collection(await openInMemory(), 'users', { schema: schemas.user })
    const { id } = await users.insert({ name: 'Ada', role: 'admin', pets: [], stray: 1 })
    expect((await users.update(id, { role: undefined })).data).toEqual({ name: 'Ada', role: 'guest', pets: [] })
  })

  test('an update applies idempotent transforms, and derived fields follow', async () => {
    const items = collection(await openInMemory(), 'items', { schema: schemas.item })
    const { id } = await items.insert({ name: 'pen', price: 200, at: '2024-05-01' })
    const dataAfter = async (change) => (await items.update(id, change)).data
    const at = new Date('2024-05-01')
    expect(await dataAfter({ name: ' ink ' })).toEqual({ name: 'ink', price: 200, at, label: 'ink!' })
    expect(await dataAfter((item) => ({ ...item, name: 'nib' }))).toEqual({
      name: 'nib',
      price: 200,
      at,
      label: 'nib!',
    })
    expect(await dataAfter((item) => item)).toMatchObject({ price: 200, at })
    expect(await dataAfter({ price: 200, at: '2025-01-01' })).toMatchObject({
      price: 200,
      at: new Date('2025-01-01'),
    })
  })

  test('an async validator is waited for', async () => {
    const db = await openInMemory()
    const users = collection(db, 'users', { schema: schemas.slow })
    await expectError(() => users.insertMany([{ name: 'a' }, { name: 'taken' }]), 'VALIDATION', 'items[1]')
    await db.update((tx) => users.insertMany([{ name: 'a' }, { name: 'b' }], { id: ({ name }) => name, tx }))
    await expectError(() => users.update('a', { name: 'taken' }), 'VALIDATION', 'name')
    expect([(await users.update('a', { name: 'c' })).data, await idsOf(users)]).toEqual([{ name: 'c' }, ['b', 'a']])
  })
})

test('the default codec gives back what JSON alone would lose, and mistakes no data for its own tags', async () => {
  const items = collection(await openInMemory(), 'items')
  const values = [
    { at: [new Date(-1)], big: -(2n ** 70n), bytes: Buffer.of(0, 255), odd: [Number.NaN, -Infinity], half: '\ud800' },
    { $date: '2024-05-01', $$: { $bigint: '1' }, text: '"$date"', '': null },
    JSON.parse('{"__proto__":{"$number":"1"}}'),
    'text',
    null,
  ]
  for (const value of values) expect((await items.get((await items.insert(value)).id)).data).toEqual(value)
})

test('the default codec refuses what it would lose, and names the field', async () => {
  const items = collection(await openInMemory(), 'items')
  const loop = {}
  loop.self = loop
  for (const value of [new Map(), new Set(), () => {}, Symbol(), new Date(Number.NaN), loop]) {
    await expectError(() => items.insert({ list: [value] }), 'VALIDATION', 'list.0')
  }
  await expectError(() => items.insert(), 'VALIDATION', 'undefined')
})

test('a custom codec holds several registered kinds, and the collection refuses another codec', async () => {
  class Note {}
  class Link {}
  const kinds = [Note, Link]
  const codec = {
    name: 'kinds',
    encode(entry) {
      if (!kinds.includes(entry.constructor)) throw new Error('its kind is not registered')
      return `${kinds.indexOf(entry.constructor)}${JSON.stringify(entry)}`
    },
    decode: (bytes) => Object.assign(new kinds[bytes[0] - 48](), JSON.parse(bytes.subarray(1))),
  }
  const db = await openInMemory()
  const entries = collection(db, 'entries', { codec, indexes: ['title'] })
  const [, link] = await entries.insertMany([new Note(), new Link()])
  await entries.update(link.id, { title: 'home' })
  expect((await entries.findFirst({ where: { title: 'home' } })).data).toBeInstanceOf(Link)
  expect(await entries.count({ where: (entry) => entry instanceof Note })).toBe(1)
  await expectError(() => entries.insert({}), 'VALIDATION', 'not registered')
  const other = collection(db, 'entries')
  for (const call of [() => other.count(), () => other.insert({})]) {
    await expectError(call, 'INVALID_ARGUMENT', 'codec "kinds", not "json"')
  }
})
