import { expect, test, vi } from 'vitest'
import { collection, jsonCodec } from '../../src/collections/index.js'
import { TINY } from '../support/databases.js'
import { Random } from '../support/random.js'
import { expectError, idsOf, numbered, openInMemory } from './support.js'

async function filled(items, options) {
  const db = await openInMemory()
  const records = collection(db, 'records', options)
  await records.insertMany(items)
  return { db, records }
}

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

test('more records than a millisecond’s ids, a gathered range or a sort can hold still come in order', async () => {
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

/** Each type's values in ascending order, and the types in theirs. */
const LADDERS = [
  [false, true],
  [-Infinity, -1e300, -10, -2, -1.5, -5e-324, 0, 5e-324, 1, 2, 10, 2 ** 53, Infinity],
  [-(2n ** 70n), -17n, -16n, -15n, -1n, 0n, 1n, 15n, 16n, 2n ** 70n],
  [-8e15, -1, 0, 1, 1.7e12, 8e15].map((ms) => new Date(ms)),
  ['', '\0', '\0\0', '\x01', '10', '2', 'B', 'a', 'a\0', 'a\0b', 'ab', 'abc', 'a\xff', 'é', '😀', '\uffff'],
  [[], [0], [0, 0], [127], [255], [255, 255]].map((bytes) => Buffer.from(bytes)),
]
const ORDERED = LADDERS.flat()
const UNORDERED = [Number.NaN, [1], { a: 1 }]
const rankOf = (value) => (value == null ? -1 : UNORDERED.includes(value) ? 1000 : ORDERED.indexOf(value))
const sameType = (a, b) => LADDERS.some((ladder) => ladder.includes(a) && ladder.includes(b))
const OPERATORS = {
  eq: (value, operand) => rankOf(value) === rankOf(operand),
  ne: (value, operand) => rankOf(value) !== rankOf(operand),
  gt: (value, operand) => sameType(value, operand) && rankOf(value) > rankOf(operand),
  gte: (value, operand) => sameType(value, operand) && rankOf(value) >= rankOf(operand),
  lt: (value, operand) => sameType(value, operand) && rankOf(value) < rankOf(operand),
  lte: (value, operand) => sameType(value, operand) && rankOf(value) <= rankOf(operand),
  like: (value, operand) =>
    typeof value === 'string' &&
    new RegExp(`^${operand.replaceAll('%', '.*').replaceAll('_', '.')}$`, 'su').test(value),
}

function randomQuery(random) {
  const where = {}
  for (const field of ['a', 'b', 'u'].filter(() => random.chance(0.35))) {
    const ladder = random.pick(LADDERS)
    where[field] = {}
    for (const operator of numbered(1 + random.int(2), () => random.pick(Object.keys(OPERATORS)))) {
      const operands = ['eq', 'ne'].includes(operator) ? [...ladder, null] : ladder
      where[field][operator] = random.pick(operator === 'like' ? ['a%', '%b%', '_', 'a_%', '\0%', 'ab', '%'] : operands)
    }
  }
  const fields = random.pick([[], [], ['a'], ['b'], ['u'], ['a', 'b']])
  const orderBy = Object.fromEntries(fields.map((field) => [field, random.pick(['asc', 'desc'])]))
  return { where, orderBy, reverse: random.chance(0.3) }
}

function answer(model, { where, orderBy, reverse }) {
  const holds = (data) =>
    Object.entries(where).every(([field, condition]) =>
      Object.entries(condition).every(([operator, operand]) => OPERATORS[operator](data[field], operand)),
    )
  const matches = [...model].filter(([, { data, isHidden }]) => !isHidden && holds(data))
  if (Object.values(orderBy)[0] !== 'asc') matches.reverse()
  for (const [field, direction] of Object.entries(orderBy).reverse()) {
    matches.sort(([, x], [, y]) => (rankOf(x.data[field]) - rankOf(y.data[field])) * (direction === 'asc' ? 1 : -1))
  }
  return (reverse ? matches.reverse() : matches).map(([id]) => id)
}

test.each([1, 2, 3])('indexed and unindexed queries agree with each other and a model (seed %i)', async (seed) => {
  const random = new Random(seed)
  const db = await openInMemory({ ...TINY, writeBufferSize: 32_768, blockSize: 512, cacheSize: 2 ** 20 })
  const indexed = collection(db, 'indexed', { indexes: ['a', { field: 'u', unique: true }] })
  const plain = collection(db, 'plain')
  const model = new Map()
  const anyValue = () => random.pick([...ORDERED, ...UNORDERED, null, undefined])

  for (let step = 0; step < 400; step++) {
    if (step === 200) await collection(db, 'indexed', { indexes: ['b'] }).ready()
    const id = String(random.int(120))
    const data = { a: anyValue(), b: anyValue(), u: random.chance(0.5) ? random.pick(ORDERED) : null }
    const old = model.get(id)
    const actions = !old
      ? ['insert']
      : old.isHidden
        ? ['restore', 'delete']
        : ['replace', 'replace', 'softDelete', 'delete']
    const action = random.pick(actions)
    const run = (records) =>
      action === 'insert' ? records.insert(data, { id }) : records[action](id, action === 'replace' ? data : undefined)
    const next = { data: ['insert', 'replace'].includes(action) ? data : old.data, isHidden: action === 'softDelete' }
    const isTaken = [...model].some(([other, held]) => other !== id && !held.isHidden && held.data.u === next.data.u)
    if (isTaken && next.data.u !== null && !/delete/i.test(action)) {
      await expectError(() => run(indexed), 'ALREADY_EXISTS')
      continue
    }
    await Promise.all([run(indexed), run(plain)])
    if (action === 'delete') model.delete(id)
    else model.set(id, next)

    if (step % 2 > 0) continue
    const query = randomQuery(random)
    const expected = answer(model, query)
    for (const records of [indexed, plain]) {
      const got = [
        await idsOf(records, query),
        await records.count({ where: query.where }),
        (await records.findFirst(query))?.id,
      ]
      expect({ query, got }).toEqual({ query, got: [expected, expected.length, expected[0]] })
    }
  }
})
