import { ClassicLevel as NativeLevel } from 'classic-level-1'
import { expect, test } from 'vitest'
import { ClassicLevel } from '../../src/replacements/classic-level-v1/index.js'
import { randomIteration, randomKey, randomRange } from '../level/random-calls.js'
import { openLevel } from '../level/support.js'
import { errorOf } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { Random } from '../support/random.js'

const call = (target, method, ...args) =>
  new Promise((resolve) => target[method](...args, (...given) => resolve(given)))
const fieldsOf = ({ name, code, notFound, status, cause }) => ({ name, code, notFound, status, cause: cause?.code })

async function expectAlike(use) {
  expect(await use(ClassicLevel)).toEqual(await use(NativeLevel))
}

function randomCall(random) {
  const keys = Array.from({ length: 6 }, () => randomKey(random))
  const value = `välue ${random.int(1000)}`
  const range = { ...randomRange(random), limit: random.pick([-1, 1, 3]) }
  const iterate = randomIteration(random)
  // Its last step is an `all` after a `next`, where classic-level 1 loses the entries that it has read ahead.
  const iteration = async (db) => (await iterate(db)).slice(0, -1)
  const options = { valueEncoding: random.pick(['utf8', 'buffer', 'view']) }
  return random.pick([
    (db) =>
      call(
        db,
        'batch',
        keys.map((key, i) => (i === 3 ? { type: 'del', key } : { type: 'put', key, value })),
      ),
    (db) =>
      call(
        keys.reduce((batch, key) => batch.put(key, value), db.batch()),
        'write',
      ),
    (db) => db.get(keys[0], options).catch(fieldsOf),
    (db) => call(db, 'getMany', keys, options),
    (db) => call(db.iterator(range), 'all'),
    // classic-level's clear leaves the empty key where that is the only one in the range.
    (db) => db.clear(range).then(() => db.del('')),
    iteration,
    iteration,
  ])
}

test.each([1, 2])('random calls give what classic-level 1 gives (seed %i)', async (seed) => {
  const random = new Random(seed)
  const [ours, theirs] = [
    await openLevel({}, tempFolder(), ClassicLevel),
    await openLevel({}, tempFolder(), NativeLevel),
  ]
  for (let step = 0; step < 500; step++) {
    // classic-level aborts the process on a seek out of range in an empty database.
    for (const db of [ours, theirs]) await db.put('ab', 'never empty')
    const use = randomCall(random)
    expect(await use(ours), `step ${step}`).toEqual(await use(theirs))
  }
})

test('calls that are made while it opens wait for it, a chained batch among them', async () => {
  await expectAlike(async (Level) => {
    const db = new Level(`${tempFolder()}/parent/db`, { valueEncoding: 'json' })
    const early = [
      db.batch().put('a', { n: 1 }).write(),
      call(db, 'compactRange', 'a', 'b'),
      db.approximateSize('x', 'y'),
    ]
    const results = [await Promise.all(early), await call(db, 'get', 'a'), db.supports, await call(db, 'close')]
    return [...results, await call(Level, 'repair', db.location), await Level.destroy(db.location)]
  })
})

test('it fails as classic-level 1 fails', async () => {
  await expectAlike(async (Level) => {
    const db = await openLevel({}, tempFolder(), Level)
    const closed = await openLevel({}, tempFolder(), Level)
    await closed.close()
    const calls = [
      () => new Level(''),
      () => new Level('a', () => {}),
      () => new Level(db.location).open(),
      () => Level.destroy(),
      () => Level.repair('a', 'not a callback'),
      () => db.get('missing'),
      () => db.getProperty(),
      () => db.approximateSize('a', () => {}),
      () => closed.compactRange('a', 'b'),
      () => closed.getProperty('leveldb.stats'),
    ]
    return Promise.all(calls.map(async (each) => fieldsOf(await errorOf(each))))
  })
})

test('it has every member that classic-level 1 has', () => {
  const namesOf = Object.getOwnPropertyNames
  expect(namesOf(ClassicLevel.prototype)).toEqual(expect.arrayContaining(namesOf(NativeLevel.prototype)))
  expect(namesOf(ClassicLevel)).toEqual(expect.arrayContaining(namesOf(NativeLevel)))
})
