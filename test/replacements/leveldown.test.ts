import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { inherits, promisify } from 'node:util'
import native6 from 'leveldown'
import native5 from 'leveldown-5'
import { expect, onTestFinished, test } from 'vitest'
import LevelDOWN from '../../src/replacements/leveldown/index.js'
import { errorOf } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { Random } from '../support/random.js'

/** Resolves with all that the callback is given. */
const call = (target, method, ...args) =>
  new Promise((resolve) => target[method](...args, (...given) => resolve(given)))

async function openWith(leveldown, folder = tempFolder()) {
  const db = leveldown(folder)
  expect(await call(db, 'open')).toEqual([])
  onTestFinished(() => call(db, 'close'))
  return db
}

async function expectAlike(native, use) {
  expect(await use(LevelDOWN)).toEqual(await use(native))
}

const randomKey = (random) =>
  Array.from({ length: 1 + random.int(2) }, () => random.pick(['a', 'b', 'c', 'é'])).join('')

function randomRange(random, names) {
  const bound = () =>
    random.pick(['', Buffer.alloc(0), 7, randomKey(random), randomKey(random), Buffer.from(randomKey(random))])
  const bounds = names.filter(() => random.chance(0.45)).map((name) => [name, bound()])
  return { ...Object.fromEntries(bounds), reverse: random.chance(0.5) }
}

async function readAll(db, options, target) {
  const iterator = db.iterator(options)
  const seen = []
  if (target !== undefined) iterator.seek(target)
  for (let isOver = false; !isOver; ) {
    const [error, key, value] = await call(iterator, 'next')
    seen.push([error, key, value])
    isOver = key === undefined
  }
  return [...seen, await call(iterator, 'end')]
}

function randomCall(random, version) {
  const [key, other, value] = [randomKey(random), randomKey(random), random.pick(['', 'välue', 12, Buffer.of(0, 255)])]
  // With two bounds on one side, each native version has faults of its own.
  const names = [random.pick(['gt', 'gte']), random.pick(['lt', 'lte']), ...(version === 5 ? ['start', 'end'] : [])]
  const range = { ...randomRange(random, names), ...(random.chance(0.3) && { limit: random.pick([-1, 0, 2]) }) }
  const flags = ['keys', 'values', 'keyAsBuffer', 'valueAsBuffer'].map((name) => [name, random.chance(0.7)])
  const target = random.chance(0.3) ? other : undefined
  const asBuffer = random.chance(0.5)
  const read = (db) => readAll(db, { ...range, ...Object.fromEntries(flags) }, target)
  return random.pick([
    (db) => call(db, 'put', key, value, { sync: asBuffer }),
    (db) =>
      call(
        db,
        'batch',
        [other, key, `${key}a`].map((each, i) => ({ type: i ? 'put' : 'del', key: each, value })),
      ),
    (db) => call(db.batch().put(key, 'dropped').clear().put(other, value).put(`${other}b`, value), 'write'),
    (db) => call(db, 'get', key, { asBuffer }),
    (db) => (version === 5 ? call(db, 'del', key) : call(db, 'getMany', [key, other], { asBuffer })),
    (db) => call(db, 'clear', { ...range, limit: range.limit ?? (asBuffer ? 1 : -1) }),
    read,
    read,
    read,
  ])
}

test.each([
  [5, native5],
  [6, native6],
])('random calls give what leveldown %i gives', async (version, native) => {
  const random = new Random(version)
  const [ours, theirs] = [await openWith(LevelDOWN), await openWith(native)]
  for (let step = 0; step < 2500; step++) {
    // The addon aborts the process on a seek out of range in an empty database.
    for (const db of [ours, theirs]) await call(db, 'put', 'bb', 'never empty')
    const use = randomCall(random, version)
    expect(await use(ours), `step ${step}`).toEqual(await use(theirs))
  }
})

test('it can be called, constructed and extended, and has all that leveldown has', async () => {
  await expectAlike(native6, async (leveldown) => {
    function Child(location) {
      leveldown.call(this, location)
    }
    inherits(Child, leveldown)
    const dbs = [leveldown('a'), new leveldown('b'), new Child('c'), new (class extends leveldown {})('d')]
    return [leveldown.name, dbs.map((db) => [db instanceof leveldown, db.location, db.status, db.supports])]
  })
  expect(LevelDOWN.default).toBe(LevelDOWN)
  expect(Object.getOwnPropertyNames(LevelDOWN.prototype)).toEqual(
    expect.arrayContaining(Object.keys(native6.prototype)),
  )
})

test('wrong calls throw what leveldown throws', async () => {
  await expectAlike(native6, async (leveldown) => {
    const db = await openWith(leveldown)
    const calls = [
      () => leveldown(),
      () => leveldown('unopened').iterator(),
      ...['destroy', 'repair'].flatMap((name) =>
        [['a'], [1, () => {}], ['a', 1]].map((args) => () => leveldown[name](...args)),
      ),
      ...['approximateSize', 'compactRange'].flatMap((name) =>
        [['a'], ['a', 'b']].map((args) => () => db[name](...args)),
      ),
      () => db.getProperty(),
      () => db.iterator().seek(''),
    ]
    return Promise.all(calls.map(async (each) => (await errorOf(each)).message))
  })
})

test.each([native5, native6])('after a close, an iterator has ended', async (native) => {
  await expectAlike(native, async (leveldown) => {
    const db = await openWith(leveldown)
    await call(db, 'put', 'a', '1')
    const [unread, finished] = [db.iterator(), db.iterator({ gt: 'a' })]
    await call(finished, 'next')
    await call(db, 'close')
    return [(await call(unread, 'next'))[0], (await call(finished, 'next'))[0]]
  })
})

test.each([0, 1, 2, 3])(
  'a next that is under way, and those after it, end as in leveldown, after %i reads',
  async (count) => {
    await expectAlike(native6, async (leveldown) => {
      const db = await openWith(leveldown)
      for (const key of 'abcde') await call(db, 'put', key, '')
      const [iterator, ended] = [db.iterator({ keyAsBuffer: false }), db.iterator()]
      const seen = []
      for (let i = 0; i < count; i++) await call(iterator, 'next')
      // Long enough for the next read to wait for a turn.
      await sleep(5)
      await Promise.all(['next', 'end'].map((method) => call(ended, method).then(() => seen.push(method))))
      await sleep(5)
      const [[error, key]] = await Promise.all([call(iterator, 'next'), call(db, 'close')])
      seen.push(error ?? key)
      for (let i = 0; i < 5; i++) seen.push(await call(iterator, 'next').then(([failure, later]) => failure ?? later))
      return seen
    })
  },
)

test('a short stream that starts after an idle spell has ended well by the next timer', async () => {
  const db = await openWith(LevelDOWN)
  for (const key of 'abcde') await call(db, 'put', key, '')
  await sleep(5)
  const iterator = db.iterator({ keyAsBuffer: false })
  const reading = (async () => {
    const keys = []
    while (keys.length < 6) keys.push(await call(iterator, 'next').then(([error, key]) => error ?? key))
    return keys
  })()
  await sleep(0)
  await call(db, 'close')
  expect(await reading).toEqual([...'abcde', undefined])
})

test('a limit that is not a number clears nothing', async () => {
  await expectAlike(native6, async (leveldown) => {
    const db = await openWith(leveldown)
    await call(db, 'put', 'k', 'v')
    return [await call(db, 'clear', { limit: Number.NaN }), await call(db, 'get', 'k')]
  })
})

test('a second close ends only when the folder is free', async () => {
  const db = await openWith(LevelDOWN)
  await call(db, 'put', 'k', 'v')
  const earlier = [call(db, 'compactRange', 'a', 'z'), call(db, 'close')]
  await sleep(0)
  await call(db, 'close')
  await openWith(LevelDOWN, db.location)
  expect(await Promise.all(earlier)).toEqual([[null], []])
})

test("a failure to open has LevelDB's words, and a missing parent is not made", async () => {
  await expectAlike(native6, async (leveldown) => {
    const [root, existing] = [tempFolder(), await openWith(leveldown)]
    const wordsOf = async (location, options) => {
      const [{ message }] = await call(leveldown(location), 'open', options)
      return /^(IO error: lock|IO error|Invalid argument):? .*?(No such file or directory|\(.*\)|LOCK(?!: No))/
        .exec(message)
        .slice(1)
    }
    const words = [await wordsOf(path.join(root, 'no', 'parent')), await wordsOf(existing.location)]
    words.push(fs.readdirSync(root), await wordsOf(path.join(root, 'missing'), { createIfMissing: false }))
    await call(existing, 'close')
    return [...words, await wordsOf(existing.location, { errorIfExists: true })]
  })
})

test('a callback comes in a later turn than every tick and promise', async () => {
  const db = await openWith(LevelDOWN)
  const order = []
  const written = call(db, 'put', 'k', 'v').then(() => order.push('callback'))
  for (let i = 0; i < 20; i++) await promisify(process.nextTick)()
  order.push('ticks')
  await written
  expect(order).toEqual(['ticks', 'callback'])
})

test('a call on a database that is not open is an error, where the addon crashes', async () => {
  expect(await call(LevelDOWN(tempFolder()), 'get', 'k')).toEqual([new Error('Database is not open')])
})
