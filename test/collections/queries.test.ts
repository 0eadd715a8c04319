import { expect, test, vi } from 'vitest'
import { jsonCodec } from '../../src/collections/index.js'
import { expectError, filled, idsOf, numbered } from './support.js'

test('find gives pages counted from 1, with the total and a default size', async () => {
  const { records } = await filled(numbered(120))
  const summary = async (options) => {
    const { items, ...page } = await records.find(options)
    return { ...page, first: items[0]?.data.n, length: items.length }
  }
  expect(await summary()).toEqual({ page: 1, pageSize: 50, total: 120, first: 119, length: 50 })
  expect(await summary({ page: 3, reverse: true })).toMatchObject({ page: 3, first: 100, length: 20 })
  expect(await summary({ page: 9, pageSize: 7, where: ({ n }) => n < 10 })).toMatchObject({ total: 10, length: 0 })
  expect(await records.findFirst({ where: { n: { gt: 500 } } })).toBeUndefined()
  expect(await records.reduce(async (sum, { data }) => sum + data.n, 0, { where: { n: { lte: 4 } } })).toBe(10)
  await expectError(() => records.count({ where: async () => false }), 'INVALID_ARGUMENT', 'async')
})

test('a string is literal, like has only its own wildcards, and a RegExp keeps no state', async () => {
  const names = ['J%', 'Jo', 'Joe', 'jo', 'J.', 'J😀', 'a\nb', 'a\\b']
  const { records } = await filled(names.map((name) => ({ name })))
  const found = async (name) =>
    (await records.find({ where: { name }, reverse: true })).items.map(({ data }) => data.name)
  expect(await found('J%')).toEqual(['J%'])
  expect(await found({ like: 'J\\%' })).toEqual(['J%'])
  expect(await found({ like: 'J.' })).toEqual(['J.'])
  expect(await found({ like: 'J_', ne: 'J.' })).toEqual(['J%', 'Jo', 'J😀'])
  expect(await found({ like: 'a%b' })).toEqual(['a\nb', 'a\\b'])
  expect(await found({ like: '%\\\\%' })).toEqual(['a\\b'])
  for (const matches of [/jo/gi, /jo/iy]) expect(await found({ matches })).toEqual(['Jo', 'Joe', 'jo'])
})

test('like finishes on a pattern that would make a regular expression backtrack for ever', async () => {
  const { records } = await filled([{ text: 'a'.repeat(5000) }])
  expect(await records.count({ where: { text: { like: `${'%a'.repeat(100)}%b` } } })).toBe(0)
})

test.each([[[]], [['n']]])('a query sees one state, even of its own transaction (indexes %j)', async (indexes) => {
  const { db, records } = await filled(numbered(6), { indexes })
  const walk = async (options) => {
    const ids = await idsOf(records, options)
    const seen = []
    for await (const { data } of records.iterate({ orderBy: 'n', ...options })) {
      if (seen.push(data.n) > 1) continue
      await records.delete(ids[0], options)
      await records.update(ids[1], { n: -1 }, options)
      await records.insert({ n: 99 }, options)
    }
    return seen
  }
  expect(await walk({ tx: db.begin() })).toEqual([0, 1, 2, 3, 4, 5])
  expect(await walk({})).toEqual([0, 1, 2, 3, 4, 5])
})

test('iteration streams: it decodes no further than it is read', async () => {
  const codec = { ...jsonCodec(), decode: vi.fn(jsonCodec().decode) }
  const { records } = await filled(numbered(100), { codec })
  codec.decode.mockClear()
  for await (const { data } of records) if (data.n === 98) break
  expect(codec.decode).toHaveBeenCalledTimes(2)
})

test('an index serves equality, ranges, prefixes and order without reading other records', async () => {
  const codec = { ...jsonCodec(), decode: vi.fn(jsonCodec().decode) }
  const { records } = await filled(
    numbered(200, (n) => ({ n, name: `u${n}` })),
    { codec, indexes: ['n', 'name'] },
  )
  const decodesFor = async (options) => {
    codec.decode.mockClear()
    await records.find(options)
    return codec.decode.mock.calls.length
  }
  expect(await decodesFor({ where: { n: 7 } })).toBe(1)
  expect(await decodesFor({ where: { n: { gt: 5, lte: 8 } } })).toBe(3)
  expect(await decodesFor({ where: { name: { like: 'u19%' } } })).toBe(11)
  expect(await decodesFor({ orderBy: { n: 'desc' }, page: 4, pageSize: 5 })).toBe(5)
})

test('more records than a millisecond’s ids or a sort can hold still come in order', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  const items = numbered(66_000, (n) => ({ n, down: -n }))
  const { records } = await filled(items, { indexes: ['n'] }).finally(() => vi.useRealTimers())
  let turns = 0
  setImmediate(() => turns++)
  expect(await records.find({ where: { n: { gte: 1, lt: 65_999 } }, pageSize: 2 })).toMatchObject({
    total: 65_998,
    items: [{ data: { n: 65_998 } }, { data: { n: 65_997 } }],
  })
  expect(turns).toBe(1)
  expect(await records.find({ where: { n: { lt: 10_000 } }, orderBy: 'down', page: 2, pageSize: 1 })).toMatchObject({
    total: 10_000,
    items: [{ data: { n: 9998 } }],
  })
})

test('the names that a query could use before paths and or still mean fields of the data', async () => {
  const { records } = await filled([{ or: 1, id: 'a', $id: 'b', $record: 1 }, { or: 2 }])
  for (const where of [{ or: 1 }, { or: { lt: 2 } }, { id: 'a' }, { $id: 'b' }, { $record: 1 }]) {
    expect(await records.count({ where })).toBe(1)
  }
})

test('a path reaches into objects, and a dot in a patch is literal', async () => {
  const { records } = await filled([{ owner: { name: 'Ada' } }], { indexes: ['owner.name'] })
  const { id } = await records.findFirst({ where: { 'owner.name': 'Ada' } })
  expect((await records.update(id, { 'owner.name': 'Bo' })).data).toEqual({
    owner: { name: 'Ada' },
    'owner.name': 'Bo',
  })
  expect(await records.count({ where: { 'owner.name': 'Bo' } })).toBe(0)
})

test('a malformed in, contains or or is refused, and an empty list matches nothing', async () => {
  const { records } = await filled([{ n: 1 }], { indexes: ['n'] })
  const endless = {}
  endless.or = [endless]
  const conditions = [[1], { in: 1 }, { in: [undefined] }, { in: [{}] }, { contains: undefined }, { contains: [1] }]
  for (const where of [
    ...conditions.map((n) => ({ n })),
    ...[{}, null, () => true].map((each) => ({ or: [each] })),
    endless,
  ]) {
    await expectError(() => records.count({ where }), 'INVALID_ARGUMENT', 'where')
  }
  expect([await records.count({ where: { n: { in: [] } } }), await records.count({ where: { or: [] } })]).toEqual([
    0, 0,
  ])
})
