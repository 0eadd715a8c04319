import { expect, test } from 'vitest'
import { blobs, rootBucket } from '../../src/buckets/index.js'
import { MemoryStorage } from '../../src/index.js'
import { errorOf, openForTest, TEXT, TINY, textOf } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { Random } from '../support/random.js'

const openInMemory = (options) => openForTest(new MemoryStorage(), options)
const codeOf = async (call) => (await errorOf(call)).code
const hexOf = (reader) => [...reader.entries()].map((entry) => entry.map((part) => part.toString('hex')).join(' → '))

test('nested buckets and their entries are there after a reopen', async () => {
  const folder = tempFolder()
  const db = await openForTest(folder)
  await db.update((tx) => {
    const accounts = rootBucket(tx).createBucket('accounts')
    accounts.put('', 'an empty key')
    accounts.createBucket('bo')
    accounts.createBucket('ada').put('balance', '10')
  })
  await db.close()
  const accounts = rootBucket((await openForTest(folder, { readOnly: true })).begin()).bucket('accounts')
  expect(accounts.buckets(TEXT)).toEqual(['ada', 'bo'])
  expect(accounts.buckets({ gt: 'ada' })).toEqual([Buffer.from('bo')])
  expect(textOf(accounts)).toEqual({ '': 'an empty key' })
  expect(accounts.createBucketIfNotExists('ada').get('balance', TEXT)).toBe('10')
  expect([accounts.bucket('cy'), accounts.get('ada'), accounts.has('ada')]).toEqual([undefined, undefined, false])
})

test('the stored bytes are those of layout version 1', async () => {
  const db = await openInMemory()
  await db.update((tx) => {
    rootBucket(tx).put('k', 'v')
    rootBucket(tx).createBucket('a').createBucket('bc').put('k', 'w')
    blobs(tx).put('f', 'xyz')
  })
  const prefix = 'ff76617276652e62'
  expect(hexOf(db)).toEqual([
    `${prefix}0001 → `,
    `${prefix}01006b → 76`,
    `${prefix}010161 → `,
    `${prefix}01020000000161016263 → `,
    `${prefix}0102000000016102000000026263006b → 77`,
    `${prefix}0266 → 00000000000300004000`,
    `${prefix}03000000016600000000 → 78797a`,
  ])
})

test('a newer layout, a custom comparator and what is not a transaction are refused', async () => {
  const db = await openInMemory()
  await db.put(Buffer.from('ff76617276652e620002', 'hex'), '')
  const reversed = await openInMemory({ comparator: { name: 'reversed', compare: (a, b) => Buffer.compare(b, a) } })
  for (const open of [rootBucket, blobs]) {
    expect(await errorOf(() => db.view(open))).toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringContaining('version 2'),
    })
    expect(await codeOf(() => reversed.view(open))).toBe('UNSUPPORTED')
    expect(await codeOf(() => open(db))).toBe('INVALID_ARGUMENT')
    expect(await codeOf(() => open())).toBe('INVALID_ARGUMENT')
  }
})

test('each mistake has its own code, and leaves the transaction as it was', async () => {
  const tx = (await openInMemory()).begin()
  const root = rootBucket(tx)
  root.createBucket('bucket')
  root.put('key', 'value')
  const before = hexOf(tx)
  const mistakes = {
    ALREADY_EXISTS: [() => root.createBucket('bucket')],
    NOT_FOUND: [() => root.deleteBucket('nothing')],
    VALIDATION: [
      () => root.put('bucket', ''),
      () => root.delete('bucket'),
      () => root.createBucket('key'),
      () => root.createBucketIfNotExists('key'),
      () => root.deleteBucket('key'),
    ],
    INVALID_ARGUMENT: [
      () => root.createBucket(''),
      () => root.createBucket(),
      () => root.put(1, ''),
      () => root.put('k', {}),
      () => root.entries({ revers: true }),
      () => root.keys({ encoding: 'hex' }),
      () => root.values(null),
      () => root.cursor({ limit: 1 }),
      () => root.cursor().delete(),
    ],
    LIMIT_EXCEEDED: [() => root.createBucket('n'.repeat(2 ** 20))],
  }
  for (const [code, calls] of Object.entries(mistakes)) {
    for (const call of calls) expect(await codeOf(call), String(call)).toBe(code)
  }
  expect(hexOf(tx)).toEqual(before)
})

test('deleting a bucket leaves nothing below it, and its handles refuse even once the name is reused', async () => {
  const tx = (await openInMemory()).begin()
  const root = rootBucket(tx)
  root.createBucket('topmost').put('stays', '')
  const before = hexOf(tx)
  let deepest = root.createBucket('top')
  for (let depth = 0; depth < 200; depth++) deepest = deepest.createBucket('down')
  deepest.put('key', 'value')
  const cursor = deepest.cursor()
  rootBucket(tx).deleteBucket('top')
  expect(hexOf(tx)).toEqual(before)
  expect(root.createBucket('top').buckets()).toEqual([])
  for (const call of [() => deepest.put('k', 'v'), () => deepest.get('key'), () => cursor.next()]) {
    expect(await codeOf(call)).toBe('NOT_FOUND')
  }
})

test('buckets follow their transaction: rolled back, read-only and ended', async () => {
  const db = await openInMemory()
  const tx = db.begin()
  const bucket = rootBucket(tx).createBucket('a')
  bucket.put('k', 'v')
  const cursor = bucket.cursor()
  cursor.first()
  tx.rollback()
  expect([...db.keys()]).toEqual([])
  for (const call of [() => bucket.get('k'), () => cursor.key(), () => cursor.value(), () => cursor.next()]) {
    expect(await codeOf(call)).toBe('CLOSED')
  }
  expect(await codeOf(() => db.view((view) => rootBucket(view).createBucket('a')))).toBe('READ_ONLY')
})

test('a write into a bucket conflicts with its deletion either way round, but not with other writes', async () => {
  const db = await openInMemory()
  const race = async (...bodies) => {
    const transactions = bodies.map(() => db.begin())
    for (const [i, body] of bodies.entries()) body(rootBucket(transactions[i]))
    const outcomes = await Promise.allSettled(transactions.map((tx) => tx.commit()))
    return outcomes.map(({ reason }) => reason?.code)
  }
  const create = (name) => (root) => root.createBucket(name)
  const put = (root) => root.bucket('a').put('k', 'v')
  const remove = (root) => root.deleteBucket('a')
  expect(await race(create('a'), create('b'))).toEqual([undefined, undefined])
  expect(await race(put, put, remove)).toEqual([undefined, undefined, 'CONFLICT'])
  expect(await race(remove, put)).toEqual([undefined, 'CONFLICT'])
  expect(await race(create('c'), (root) => root.put('c', ''))).toEqual([undefined, 'CONFLICT'])
})

test('scans take ranges within the bucket, and work with for await', async () => {
  const bucket = rootBucket((await openInMemory()).begin()).createBucket('a')
  for (const key of ['a', 'ba', 'bb', 'c']) bucket.put(key, key.toUpperCase())
  expect([...bucket.keys({ prefix: 'b', reverse: true, ...TEXT })]).toEqual(['bb', 'ba'])
  expect([...bucket.values({ gt: 'a', limit: 1, ...TEXT })]).toEqual(['BA'])
  const seen = []
  for await (const entry of bucket.entries({ lte: 'ba' })) seen.push(entry.join())
  expect(seen).toEqual(['a,A', 'ba,BA'])
})

test.each(['next', 'prev'])('a cursor that deletes as it goes by %s visits every entry once', async (move) => {
  const bucket = rootBucket((await openInMemory()).begin()).createBucket('a')
  for (let number = 0; number < 5000; number++) bucket.put(String(number), '')
  const cursor = bucket.cursor()
  let visits = 0
  for (let more = move === 'next' ? cursor.first() : cursor.last(); more; more = cursor[move]()) {
    if (visits++ % 100 > 0) cursor.delete()
  }
  cursor.close()
  expect([visits, [...bucket.keys()].length]).toEqual([5000, 50])
  expect(await codeOf(() => cursor.first())).toBe('CLOSED')
})

test.each([1, 2, 3, 4])('a cursor agrees with a sorted list through moves and writes (seed %i)', async (seed) => {
  const random = new Random(seed)
  const bucket = rootBucket((await openInMemory()).begin()).createBucket('a')
  const model = new Map()
  const letter = () => random.pick('abcdefghij')
  for (let round = 0; round < 40; round++) {
    const range = random.pick([{}, { gte: 'c', lt: 'h' }, { gt: 'c', lte: 'h' }])
    const allowed = range.gte ? 'cdefg' : range.gt ? 'defgh' : 'abcdefghij'
    const cursor = bucket.cursor({ ...range, ...TEXT })
    let place = '<'
    for (let step = 0; step < 60; step++) {
      const keys = [...allowed].filter((key) => model.has(key))
      const key = letter()
      const landings = {
        first: keys[0] ?? '~',
        last: keys.at(-1) ?? '<',
        next: keys.find((other) => other > place) ?? '~',
        prev: keys.findLast((other) => other < place) ?? '<',
        seek: keys.find((other) => other >= key) ?? '~',
      }
      const action = random.pick([...Object.keys(landings), 'next', 'prev', 'put', 'put', 'delete', 'delete here'])
      if (action in landings) {
        place = landings[action]
        expect(cursor[action](key)).toBe(model.has(place))
      } else if (action === 'put') {
        bucket.put(key, `${round}.${step}`)
        model.set(key, `${round}.${step}`)
      } else if (action === 'delete') {
        bucket.delete(key)
        model.delete(key)
      } else if (model.delete(place)) cursor.delete()
      expect(cursor.valid && [cursor.key(), cursor.value()]).toEqual(model.has(place) && [place, model.get(place)])
    }
  }
})

test.each([1, 2, 3])('names made of the layout’s own bytes never leak between buckets (seed %i)', async (seed) => {
  const random = new Random(seed)
  const db = await openInMemory(TINY)
  const pieces = ['00', '01', '02', 'ff', '0000', '00000001', '020000000100', '02000000010000']
  const newModel = () => ({ entries: {}, buckets: {} })
  const contentsOf = (bucket) => ({
    entries: Object.fromEntries([...bucket.entries()].map(([key, value]) => [key.toString('hex'), String(value)])),
    buckets: Object.fromEntries(
      bucket.buckets().map((name) => [name.toString('hex'), contentsOf(bucket.bucket(name))]),
    ),
  })
  const top = newModel()
  for (let step = 0; step < 600; step++) {
    await db.update((tx) => {
      let [bucket, model] = [rootBucket(tx), top]
      while (random.chance(0.8) && Object.keys(model.buckets).length > 0) {
        const down = random.pick(Object.keys(model.buckets))
        bucket = bucket.bucket(Buffer.from(down, 'hex'))
        model = model.buckets[down]
      }
      const hex = random.pick(pieces) + random.pick(['', ...pieces])
      const name = Buffer.from(hex, 'hex')
      if (hex in model.buckets) {
        bucket.deleteBucket(name)
        delete model.buckets[hex]
      } else if (hex in model.entries || random.chance(0.6)) {
        bucket.put(name, String(step))
        model.entries[hex] = String(step)
      } else {
        bucket.createBucket(name)
        model.buckets[hex] = newModel()
      }
    })
  }
  expect(await db.view((tx) => contentsOf(rootBucket(tx)))).toEqual(top)
})

test.each(['first', 'last'])('draining with %s passes no deleted entry twice, and sees later puts', async (end) => {
  const tx = (await openInMemory()).begin()
  const bucket = rootBucket(tx)
  // Passing them again would take far longer than a test may.
  for (let i = 0; i < 30_000; i++) bucket.put(`k${i}`, '')
  const cursor = bucket.cursor(TEXT)
  let count = 0
  for (; cursor[end](); count++) cursor.delete()
  bucket.put('k5', '')
  expect([count, cursor[end](), cursor.key()]).toEqual([30_000, true, 'k5'])
})
