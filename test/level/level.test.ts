import fs from 'node:fs'
import path from 'node:path'
import { AbstractLevel } from 'abstract-level'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { VarveError } from '../../src/index.js'
import * as entryPoint from '../../src/level/index.js'
import { pacer } from '../../src/platform/adapter-pacer.js'
import { errorOf, keyOf } from '../support/databases.js'
import { contentsOf, filesIn, flipBit, tempFolder } from '../support/folders.js'
import { storedVersions } from '../support/tables.js'
import { fillLevel, openLevel } from './support.js'

const { VarveLevel } = entryPoint

function spyOn(...target) {
  const spy = vi.spyOn(...target)
  onTestFinished(() => spy.mockRestore())
  return spy
}

/** Makes every look at the clock find that the event loop is due a turn. */
function hurryTheClock() {
  spyOn(pacer, 'isDue', 'get').mockReturnValue(true)
}

test('the three names are one abstract-level class', async () => {
  const { ClassicLevel, Level, withCallbacks } = entryPoint
  expect({ ...entryPoint }).toEqual({ VarveLevel, ClassicLevel: VarveLevel, Level: VarveLevel, withCallbacks })
  expect(await openLevel({}, tempFolder(), Level)).toBeInstanceOf(ClassicLevel)
  expect(VarveLevel.prototype).toBeInstanceOf(AbstractLevel)
})

describe('options', () => {
  test("unknown options and sizes beyond LevelDB's bounds do not stop an open", async () => {
    const db = await openLevel({ ofAnotherModule: 1, writeBufferSize: 0, maxOpenFiles: Infinity, cacheSize: 1000.5 })
    expect(db.engine.stats().cache.capacityBytes).toBe(1000)
  })

  test.each([
    [true, 'snappy'],
    [false, 'none'],
    ['deflate', 'deflate'],
  ])('compression: %s writes %s', async (compression, written) => {
    expect((await openLevel({ compression })).engine.stats().compression).toBe(written)
  })

  test('every kind of write syncs when it is asked to, and only then', async () => {
    const db = await openLevel()
    const fdatasync = spyOn(fs, 'fdatasync')
    const writes = [
      (options) => db.put('a', '1', options),
      (options) => db.del('a', options),
      (options) => db.batch([{ type: 'put', key: 'a', value: '1' }], options),
      (options) => db.batch().put('a', '1').write(options),
    ]
    for (const write of writes) {
      fdatasync.mockClear()
      await write({})
      expect(fdatasync).not.toHaveBeenCalled()
      await write({ sync: true })
      expect(fdatasync).toHaveBeenCalled()
    }
  })

  test('gets fill the cache and iterators do not, unless fillCache says otherwise', async () => {
    const db = await openLevel()
    await fillLevel(db, 2000)
    await db.engine.flush()
    const fillsCache = async (read) => {
      const before = db.engine.stats().cache.bytes
      await read()
      return db.engine.stats().cache.bytes > before
    }
    expect(await fillsCache(() => db.get(keyOf(0), { fillCache: false }))).toBe(false)
    expect(await fillsCache(() => db.iterator().all())).toBe(false)
    expect(await fillsCache(() => db.get(keyOf(0)))).toBe(true)
    expect(await fillsCache(() => db.iterator({ gte: keyOf(1500), limit: 1, fillCache: true }).all())).toBe(true)
  })

  test('a read-only database reads beside the writer, catches up, and refuses every write', async () => {
    const writer = await openLevel()
    await writer.put('a', '1')
    const reader = await openLevel({ readOnly: true }, writer.location)
    await writer.put('b', '2')
    expect(await reader.keys().all()).toEqual(['a'])
    await reader.engine.refresh()
    expect(await reader.keys().all()).toEqual(['a', 'b'])

    const before = contentsOf(writer.location)
    const writes = [
      () => reader.put('c', '3'),
      () => reader.del('a'),
      () => reader.batch([{ type: 'del', key: 'a' }]),
      () => reader.batch().del('a').write(),
      () => reader.clear(),
      () => reader.clear({ limit: 1 }),
      () => reader.compactRange('a', 'z'),
    ]
    for (const write of writes) expect((await errorOf(write)).code).toBe('LEVEL_READONLY')
    expect(contentsOf(writer.location)).toEqual(before)
  })

  test('an encrypted database opens only with its key', async () => {
    const db = await openLevel({ encryptionKey: Buffer.alloc(32, 1) })
    await db.put('a', '1')
    await db.close()
    expect((await errorOf(() => new VarveLevel(db.location).open())).cause.code).toBe('WRONG_KEY')
    await db.open()
    expect(await db.get('a')).toBe('1')
  })
})

describe('maintenance', () => {
  test('compactRange includes its end', async () => {
    const db = await openLevel()
    for (const value of ['old', 'new']) {
      await db.put('m', value)
      await db.engine.flush()
    }
    await db.compactRange('a', 'm')
    expect(storedVersions(db.location)).toEqual(['m=new'])
  })

  test('approximateSize measures the range, in the key encoding that it is given', async () => {
    const db = await openLevel({ compression: false })
    await fillLevel(db, 1000, () => 'v'.repeat(1000))
    await db.compactRange('', '~')
    expect((await db.approximateSize(keyOf(0), keyOf(500))) / 1e6).toBeCloseTo(0.5, 1)
    expect((await db.approximateSize('00', 'ff', { keyEncoding: 'hex' })) / 1e6).toBeCloseTo(1, 1)
    expect(await db.approximateSize('z', 'a')).toBe(0)
  })

  test('approximateSize and compactRange wait for the open', async () => {
    const db = new VarveLevel(tempFolder())
    onTestFinished(() => db.close())
    expect(await Promise.all([db.approximateSize('a', 'z'), db.compactRange('a', 'z')])).toEqual([0, undefined])
  })

  test('getProperty gives an empty string for an unknown name', async () => {
    const db = await openLevel()
    expect([db.getProperty('leveldb.num-files-at-level0'), db.getProperty('unknown')]).toEqual(['0', ''])
  })

  test('repair brings back a database that lost its MANIFEST, and destroy removes it', async () => {
    const db = await openLevel()
    await db.put('a', '1')
    expect((await errorOf(() => VarveLevel.repair(db.location))).code).toBe('LEVEL_LOCKED')
    expect((await errorOf(() => VarveLevel.destroy(db.location))).code).toBe('LEVEL_LOCKED')
    await db.close()
    for (const file of filesIn(db.location, /^MANIFEST/)) fs.rmSync(file)
    expect((await errorOf(() => db.open())).cause.code).toBe('LEVEL_CORRUPTION')
    await VarveLevel.repair(db.location)
    await db.open()
    expect(await db.get('a')).toBe('1')
    await db.close()
    await VarveLevel.destroy(db.location)
    expect(fs.existsSync(db.location)).toBe(false)
  })

  test('the engine takes transactions and checkpoints while the database is open', async () => {
    const db = await openLevel()
    const copy = path.join(tempFolder(), 'copy')
    await db.put('count', '1')
    await db.engine.update((tx) => tx.put('count', String(Number(tx.getSync('count')) + 1)))
    await db.engine.checkpoint(copy)
    await db.close()
    expect((await errorOf(() => db.engine)).code).toBe('LEVEL_DATABASE_NOT_OPEN')
    expect(await (await openLevel({}, copy)).get('count')).toBe('2')
  })
})

describe('errors', () => {
  test('a second open fails with LEVEL_LOCKED as its cause', async () => {
    const { location } = await openLevel()
    expect(await errorOf(() => new VarveLevel(location).open())).toMatchObject({
      code: 'LEVEL_DATABASE_NOT_OPEN',
      cause: { code: 'LEVEL_LOCKED', cause: { code: 'LOCKED' } },
    })
  })

  test('every read of a damaged block fails with LEVEL_CORRUPTION, whose cause names the file', async () => {
    const db = await openLevel()
    await fillLevel(db, 10)
    await db.engine.flush()
    await db.close()
    const [table] = filesIn(db.location, /\.ldb$/)
    flipBit(table, 5)
    await db.open()
    const key = keyOf(0)
    const reads = [
      ...['get', 'getSync', 'has'].map((method) => () => db[method](key)),
      ...['getMany', 'hasMany'].map((method) => () => db[method]([key])),
      ...['next', 'all'].map((method) => () => db.iterator()[method]()),
      () => db.keys().nextv(5),
      () => db.clear(),
    ]
    for (const read of reads) {
      const error = await errorOf(read)
      expect(error).toMatchObject({ code: 'LEVEL_CORRUPTION', cause: { file: path.basename(table) } })
      expect(error.cause).toBeInstanceOf(VarveError)
    }
  })

  test('after a failed close, a second one succeeds and the database opens again', async () => {
    const db = await openLevel()
    await db.put('a', '1')
    spyOn(fs, 'fdatasync').mockImplementationOnce((_, done) => done(Object.assign(new Error('bad'), { code: 'EIO' })))
    expect(await errorOf(() => db.close())).toMatchObject({
      code: 'LEVEL_DATABASE_NOT_CLOSED',
      cause: { code: 'LEVEL_IO_ERROR' },
    })
    await db.close()
    await db.open()
    expect(await db.get('a')).toBe('1')
  })

  test("another database's snapshot is refused", async () => {
    const [db, other] = [await openLevel(), await openLevel()]
    await expect(db.get('a', { snapshot: other.snapshot() })).rejects.toThrow(/snapshot of this database/)
  })
})

describe('calls that overlap', () => {
  test('batches that are built side by side stay apart', async () => {
    const db = await openLevel()
    const [first, second] = [db.batch().put('a', '1'), db.batch().put('dropped', '1')]
    await Promise.all([db.batch([{ type: 'put', key: 'b', value: '1' }]), second.clear().put('c', '1').write()])
    await db.batch().put('never written', '1').close()
    expect(await db.keys().all()).toEqual(['b', 'c'])
    await first.write()
    expect(await db.keys().all()).toEqual(['a', 'b', 'c'])
  })

  test('bounds and seek targets may be changed as soon as the call returns', async () => {
    const db = await openLevel({ keyEncoding: 'buffer' })
    await db.batch().put('a', '1').put('b', '2').put('c', '3').write()
    const [lte, target] = [Buffer.from('b'), Buffer.from('b')]
    const iterator = db.values({ lte })
    lte.fill(0)
    iterator.seek(target)
    target.fill(0)
    expect(await iterator.all()).toEqual(['2'])
  })

  test('an abort stops a long read that is under way', async () => {
    const db = await openLevel()
    await fillLevel(db, 1000)
    hurryTheClock()
    const controller = new AbortController()
    const reading = db.iterator({ signal: controller.signal }).all()
    setImmediate(() => controller.abort('enough'))
    expect(await errorOf(() => reading)).toMatchObject({ name: 'AbortError', code: 'LEVEL_ABORTED', cause: 'enough' })
  })

  test('a loop over an iterator lets the event loop turn', async () => {
    const db = await openLevel()
    await fillLevel(db, 100)
    hurryTheClock()
    const seen = []
    setImmediate(() => seen.push('turn'))
    for await (const key of db.keys()) seen.push(key)
    expect(seen.slice(0, -1)).toContain('turn')
  })

  test('a long hasMany answers from the moment of its call, and close waits for it', async () => {
    const db = await openLevel()
    await fillLevel(db, 1000)
    hurryTheClock()
    const keys = Array.from({ length: 1000 }, (_, number) => keyOf(number))
    const snapshot = db.snapshot()
    const answers = [db.hasMany(keys), db.hasMany(keys, { snapshot })]
    await Promise.all([snapshot.close(), db.del(keyOf(999)), db.close()])
    expect((await Promise.all(answers)).flat()).toEqual(Array(2000).fill(true))
  })

  test('close waits for a clear of many chunks', async () => {
    const db = await openLevel()
    await fillLevel(db, 20_000)
    await Promise.all([db.clear({ limit: 19_999 }), db.close()])
    await db.open()
    expect(await db.keys().all()).toEqual([keyOf(19_999)])
  })
})
