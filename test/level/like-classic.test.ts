import { ClassicLevel } from 'classic-level'
import { expect, test } from 'vitest'
import { VarveLevel } from '../../src/level/index.js'
import { errorOf, keyOf } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { Random } from '../support/random.js'
import { randomIteration, randomKey, randomRange } from './random-calls.js'
import { fillLevel, openLevel } from './support.js'

const openClassic = (options = {}, location = tempFolder()) => openLevel(options, location, ClassicLevel)

async function expectAlike(dbs, call, message) {
  expect(await call(dbs[0]), message).toEqual(await call(dbs[1]))
}

function randomCall(random) {
  const keys = Array.from({ length: 8 }, () => randomKey(random))
  const value = `välue ${random.int(1000)}`
  const range = { ...randomRange(random), limit: random.pick([-1, 1, 3]) }
  const iteration = randomIteration(random)
  return random.pick([
    (db) => db.batch(keys.map((key, i) => (i === 5 ? { type: 'del', key } : { type: 'put', key, value }))),
    (db) => keys.reduce((batch, key) => batch.put(key, value), db.batch()).write(),
    (db, snapshot) => Promise.all([db.getMany(keys, { snapshot }), db.hasMany(keys, { snapshot })]),
    (db, snapshot) => db.iterator({ ...range, snapshot }).all(),
    // classic-level's clear leaves the empty key where that is the only one in the range.
    (db, snapshot) => db.clear({ ...range, snapshot }).then(() => db.del('')),
    iteration,
    iteration,
  ])
}

test.each([1, 2, 3])('random calls give what classic-level gives (seed %i)', async (seed) => {
  const random = new Random(seed)
  const dbs = [await openLevel(), await openClassic()]
  const snapshots = new Map()
  for (let step = 0; step < 400; step++) {
    // classic-level aborts the process on a seek out of range in an empty database.
    for (const db of dbs) await db.put('ab', 'never empty')
    if (step % 50 === 0) for (const db of dbs) snapshots.set(db, db.snapshot())
    const call = randomCall(random)
    const usesSnapshot = random.chance(0.3)
    await expectAlike(dbs, (db) => call(db, usesSnapshot ? snapshots.get(db) : undefined), `step ${step}`)
  }
  await expectAlike(dbs, (db) => db.iterator().all())
})

test('it declares what classic-level declares, and has every member that it has', async () => {
  expect((await openLevel()).supports).toEqual((await openClassic()).supports)
  const namesOf = Object.getOwnPropertyNames
  expect(namesOf(VarveLevel.prototype)).toEqual(expect.arrayContaining(namesOf(ClassicLevel.prototype)))
  expect(namesOf(VarveLevel)).toEqual(expect.arrayContaining(namesOf(ClassicLevel)))
})

test('nextv stops at highWaterMarkBytes where classic-level stops', async () => {
  const dbs = [await openLevel(), await openClassic()]
  for (const db of dbs) await fillLevel(db, 2000, () => 'v'.repeat(11))
  for (const kind of ['iterator', 'values']) {
    for (const limit of [{}, ...[0, 19, 20, 40, 1e6].map((bytes) => ({ highWaterMarkBytes: bytes }))]) {
      await expectAlike(dbs, async (db) => (await db[kind](limit).nextv(1500)).length, JSON.stringify(limit))
    }
  }
})

test('any typed array is stored as its bytes, as in classic-level', async () => {
  const options = { keyEncoding: 'view', valueEncoding: 'view' }
  await expectAlike([await openLevel(options), await openClassic(options)], async (db) => {
    await db.put(new Uint16Array([1, 2]), new Float32Array([0.5, 3, 7]).subarray(1))
    return db.iterator().all()
  })
})

test('wrong arguments are refused as classic-level refuses them', async () => {
  const dbs = [await openLevel(), await openClassic()]
  const calls = [
    (db) => new db.constructor(''),
    (db) => db.constructor.destroy(),
    (db) => db.constructor.repair(7),
    (db) => db.getProperty(),
    (db) => db.approximateSize('a'),
    (db) => db.compactRange(),
    (db) => db.close().then(() => db.getProperty('leveldb.stats')),
    (db) => db.approximateSize('a', 'b'),
    (db) => db.compactRange('a', 'b'),
  ]
  for (const call of calls) {
    await expectAlike(dbs, (db) => errorOf(() => call(db)).then(({ name, code }) => ({ name, code })), String(call))
  }
})

test('a folder passes from classic-level to varvedb and back', async () => {
  const location = tempFolder()
  const options = { writeBufferSize: 65_536, valueEncoding: 'json' }
  const expected = new Map()
  for (const [round, Class] of [ClassicLevel, VarveLevel, ClassicLevel, VarveLevel].entries()) {
    const db = await openLevel(options, location, Class)
    expect(new Map(await db.iterator().all())).toEqual(expected)
    for (let number = round; number < 3000; number += round + 1) {
      expected.set(keyOf(number), { round, number })
      await db.put(keyOf(number), { round, number })
    }
    await db.close()
  }
})

test('a folder that classic-level has open is locked', async () => {
  const { location } = await openClassic()
  expect((await errorOf(() => new VarveLevel(location).open())).cause.code).toBe('LEVEL_LOCKED')
})
