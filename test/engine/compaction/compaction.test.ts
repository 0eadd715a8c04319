import fs from 'node:fs'
import path from 'node:path'
import { Worker } from 'node:worker_threads'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { openWith } from '../../../src/engine/opening/open.js'
import { MemoryStorage, open } from '../../../src/index.js'
import { ALWAYS_WORKER, errorOf, fill, idle, keyOf, openForTest, TEXT, TINY, textOf } from '../../support/databases.js'
import { filesIn, tempFolder } from '../../support/folders.js'
import { runScript } from '../../support/processes.js'
import { Random } from '../../support/random.js'
import { storedVersions } from '../../support/tables.js'
import { buildTree } from '../../support/trees.js'

const tableBytesOf = (db) => db.stats().levels.reduce((sum, level) => sum + level.bytes, 0)

describe('compactRange', () => {
  test('keeps exactly what a snapshot needs, and drops it from the last level after the release', async () => {
    const folder = tempFolder()
    const db = await openForTest(folder)
    for (const [key, value] of [
      ['a', '1'],
      ['a', '2'],
      ['b', '1'],
    ])
      db.putSync(key, value)
    const snapshot = db.snapshot()
    for (const value of ['3', '4']) db.putSync('a', value)
    db.deleteSync('b')
    await db.compactRange()
    expect(storedVersions(folder)).toEqual(['a=2', 'a=4', 'b deleted', 'b=1'])
    expect(textOf(snapshot)).toEqual({ a: '2', b: '1' })
    snapshot.release()
    await db.compactRange()
    expect(storedVersions(folder)).toEqual(['a=4'])
  })

  test('leaves one version of each live key in its range, from a deep tree', async () => {
    const folder = tempFolder()
    const db = await openForTest(folder, TINY)
    const random = new Random(5)
    for (let i = 0; i < 5000; i++) {
      if (random.chance(0.2)) db.deleteSync(keyOf(random.int(1500)))
      else db.putSync(keyOf(random.int(1500)), `${i}`)
    }
    expect(db.stats().levels.filter((level) => level.files > 0).length).toBeGreaterThan(1)
    const range = { gte: keyOf(500), lt: keyOf(1000) }
    await db.compactRange(range)
    await idle(db)
    const inRange = storedVersions(folder).filter((version) => version >= range.gte && version < range.lt)
    expect(inRange).toEqual([...db.entries({ ...range, ...TEXT })].map((entry) => entry.join('=')))
  })

  test('reports its progress, and stops when aborted', async () => {
    const db = await openForTest(new MemoryStorage(), TINY)
    fill(db, 4000)
    const reports = []
    await db.compactRange({}, { onProgress: (progress) => reports.push(progress) })
    expect(reports.at(-1).bytesDone).toBe(reports.at(-1).bytesTotal)
    expect(reports.at(-1).bytesDone).toBeGreaterThan(0)

    const controller = new AbortController()
    const compaction = db.compactRange({}, { signal: controller.signal, onProgress: () => controller.abort() })
    await expect(compaction).rejects.toMatchObject({ name: 'AbortError' })
    expect([...db.keys()]).toHaveLength(4000)
  })

  test("takes both tables when one key's versions span two, and only the first is in the range", async () => {
    const { storage } = buildTree({ 5: ['a@10=v k@9=new', 'k@4=old p@5=v'], 6: [`a@1=${'x'.repeat(50_000)}`] })
    const db = await openForTest(storage, { writeBufferSize: 2000 })
    expect(db.stats().levels[5].files).toBe(2)
    await db.compactRange({ lte: 'a' })
    expect(db.getSync('k', TEXT)).toBe('new')
  })
})

describe('with no manual compaction', () => {
  test('obsolete tables stay while a scan uses them, and then go', async () => {
    const folder = tempFolder()
    const db = await openForTest(folder, { ...TINY, maxOpenFiles: 1 })
    fill(db, 500)
    await db.compactRange()
    const before = filesIn(folder, /\.ldb$/)
    const scan = db.keys()
    await db.deleteRange({})
    await db.compactRange()
    expect(filesIn(folder, /\.ldb$/)).toEqual(before)
    expect([...scan]).toHaveLength(500)
    await idle(db)
    expect(filesIn(folder, /\.ldb$/)).toEqual([])
  })

  test('a scan and a snapshot that are never closed let go when they are collected', async () => {
    const source = `import fs from 'node:fs'
      import { setTimeout as sleep } from 'node:timers/promises'
      import { open } from 'varvedb'
      const db = await open(process.argv[1])
      await db.put('k', 'v')
      await db.flush()
      ;(() => [db.keys(), db.cursor(), db.snapshot(), db.begin()])()
      await db.delete('k')
      for (let i = 0; i < 5; i++) await sleep(1).then(gc)
      await db.compactRange()
      console.log(fs.readdirSync(process.argv[1]).filter((name) => name.endsWith('.ldb')).length)`
    expect(await runScript(source, { args: [tempFolder()], flags: ['--expose-gc'] })).toEqual(['0'])
  })

  test('a cursor that is closed after the database removes nothing', async () => {
    const { storage } = buildTree({ 0: Array.from({ length: 9 }, (_, i) => `a@${i + 1}=v z@${i + 20}=v`) })
    const db = await open(storage)
    const cursor = db.cursor()
    await db.close()
    expect(storage.list().filter((name) => name.endsWith('.ldb'))).toHaveLength(1)
    const remove = vi.spyOn(storage, 'remove')
    cursor.close()
    await new Promise(setImmediate)
    expect(remove).not.toHaveBeenCalled()
  })

  test("a transaction's cursors let go of their tables when it ends", async () => {
    const folder = tempFolder()
    const db = await openForTest(folder)
    await Promise.all([db.put('k', 'v'), db.flush()])
    const cursors = [await db.view((tx) => tx.cursor()), await db.update((tx) => tx.cursor())]
    await Promise.all([db.delete('k'), db.compactRange()])
    expect(filesIn(folder, /\.ldb$/)).toEqual([])
    for (const cursor of cursors) cursor.close()
  })

  test('an ordered load is written once', async () => {
    const db = await openForTest(new MemoryStorage(), { writeBufferSize: 20_000, maxFileSize: 5000 })
    fill(db, 30_000)
    await idle(db)
    expect(db.stats().flushes).toBeGreaterThan(50)
    expect(db.stats().compactionBytesWritten).toBe(0)
  })

  test('a queue stays the size of its live entries, across reopens', async () => {
    const storage = new MemoryStorage()
    const sizes = []
    for (let round = 0; round < 12; round++) {
      const db = await open(storage, { writeBufferSize: 30_000, maxFileSize: 10_000 })
      for (let i = round * 5000; i < (round + 1) * 5000; i++) {
        db.putSync(keyOf(i), `value ${i}`)
        if (i >= 5000) db.deleteSync(keyOf(i - 5000))
      }
      await idle(db)
      sizes.push(tableBytesOf(db))
      await db.close()
    }
    expect(Math.max(...sizes)).toBeLessThan(2 * sizes[0])
  })

  test('many short runs leave few tables, and one MANIFEST that stays small', async () => {
    const storage = new MemoryStorage()
    for (let run = 0; run < 100; run++) {
      const db = await open(storage)
      db.putSync(keyOf(run), 'v')
      await db.close()
    }
    expect(storage.list().filter((name) => name.endsWith('.ldb')).length).toBeLessThan(12)

    const db = await openForTest(storage, TINY, { manifestRotationBytes: 2000 })
    for (let round = 0; round < 40; round++) fill(db, 100)
    await idle(db)
    const manifests = storage.list().filter((name) => name.startsWith('MANIFEST'))
    expect(manifests.map((name) => storage.open(name).size() < 3000)).toEqual([true])
  })

  test('a bounded scan stops at its bound among deletions, and reads start no compaction', async () => {
    const db = await openForTest(new MemoryStorage(), { blockSize: 128 })
    fill(db, 3000)
    const snapshot = db.snapshot()
    await db.deleteRange({})
    await db.flush()
    const before = db.stats()
    for (const reverse of [false, true])
      expect([...db.keys({ gte: keyOf(1500), lt: keyOf(1503), reverse })]).toEqual([])
    expect(db.stats().cache.misses - before.cache.misses).toBeLessThan(6)
    for (let i = 0; i < 30_000; i++) db.getSync(keyOf(i % 3000))
    expect(db.stats()).toMatchObject({ compactions: before.compactions, pendingJobs: 0 })
    snapshot.release()
  })

  test.each([
    ['putSync', (db, key) => db.putSync(key, 'value')],
    ['awaited puts', (db, key) => db.put(key, 'value')],
  ])('a loop of %s is held to the pace of the worker', async (name, put) => {
    const db = await openForTest(tempFolder(), { writeBufferSize: 8000, maxFileSize: 8000 }, ALWAYS_WORKER)
    let most = { memtableBytes: 0, level0: 0 }
    for (let i = 0; i < 12_000; i++) {
      const completion = put(db, keyOf((i * 7919) % 12_000))
      if (name !== 'putSync') await completion
      if (i % 50 !== 0) continue
      const { memtableBytes, levels } = db.stats()
      most = {
        memtableBytes: Math.max(most.memtableBytes, memtableBytes),
        level0: Math.max(most.level0, levels[0].files),
      }
    }
    expect(most.memtableBytes).toBeLessThan(2.1 * 8000)
    expect(most.level0).toBeLessThanOrEqual(12)
    expect([...db.keys()]).toHaveLength(12_000)
  })
})

describe('when things go wrong', () => {
  test.each([
    ['emptied', (file) => fs.truncateSync(file)],
    ['removed', (file) => fs.rmSync(file)],
  ])('a live table that is %s stops a compaction once, by name, and nothing replaces it', async (_, damage) => {
    const folder = tempFolder()
    const errors = []
    const onEvent = (event) => event.type === 'error' && errors.push(event)
    const db = await openForTest(folder, { maxFileSize: 4000, onEvent }, ALWAYS_WORKER)
    fill(db, 1500)
    await db.compactRange()
    const victim = filesIn(folder, /\.ldb$/)[1]
    damage(victim)
    const before = { files: fs.readdirSync(folder), tables: db.getProperty('leveldb.sstables') }
    const named = { code: 'CORRUPTION', file: path.basename(victim) }
    expect(await errorOf(() => db.compactRange())).toMatchObject(named)
    expect(await errorOf(() => db.put('k', 'v'))).toMatchObject(named)
    await idle(db)
    expect(errors).toMatchObject([{ error: named, writesStopped: true }])
    expect({ files: fs.readdirSync(folder), tables: db.getProperty('leveldb.sstables') }).toEqual(before)
    expect(db.getSync(keyOf(0), TEXT)).toBe('value 0')
  })

  test.each([
    ['awaited puts', (db, key) => db.put(key, 'value')],
    ['putSync', (db, key) => db.putSync(key, 'value')],
  ])('a worker that dies under %s costs nothing', async (name, put) => {
    const ref = vi.spyOn(Worker.prototype, 'ref')
    onTestFinished(() => ref.mockRestore())
    const errors = []
    const onEvent = (event) => event.type === 'error' && errors.push(event)
    const db = await openForTest(
      tempFolder(),
      { writeBufferSize: 20_000, onEvent },
      { ...ALWAYS_WORKER, workerPatienceMs: 500 },
    )
    for (let i = 0; i < 9000; i++) {
      if (i === 3000) ref.mock.contexts.at(-1).terminate()
      const completion = put(db, keyOf((i * 7919) % 9000))
      if (name !== 'putSync') await completion
    }
    await db.compactRange()
    expect(errors[0]).toMatchObject({ writesStopped: false, error: { message: expect.stringContaining('worker') } })
    expect([...db.keys()]).toHaveLength(9000)
    expect((await db.verify()).ok).toBe(true)
  })

  test.each([{ canUseWorker: false }, ALWAYS_WORKER])(
    'close settles everything that is under way, with %o',
    async (internals) => {
      const folder = tempFolder()
      const db = await openWith(folder, TINY, internals)
      fill(db, 1500)
      const completed = []
      const writeForever = async (_, writer) => {
        for (let i = 0; ; i++) {
          await db.put(`w${writer}-${i}`, 'v', { sync: writer % 2 === 0 })
          completed.push(`w${writer}-${i}`)
        }
      }
      const scanForever = async () => {
        for (;;) for await (const _ of db.entries());
      }
      const endless = Promise.allSettled([...Array.from({ length: 4 }, writeForever), scanForever()])
      await db.flush()
      await Promise.all([db.compactRange(), db.verify(), db.deleteRange({ prefix: 'key' }), db.flush(), db.close()])
      expect((await endless).map((result) => result.reason.code)).toEqual(Array(5).fill('CLOSED'))
      expect(Object.keys(textOf(await openForTest(folder))).sort()).toEqual(completed.sort())
    },
  )

  test.skipIf(process.platform !== 'linux')(
    'thousands of tables work under ulimit -n 256, and EMFILE is never a miss',
    async () => {
      const source = `import fs from 'node:fs'
      import { open } from 'varvedb'
      const key = (i) => 'key' + String(i).padStart(6, '0')
      const options = { maxFileSize: 1, blockSize: 1 }
      let db = await open(process.argv[1], options)
      for (let i = 0; i < 2200; i++) db.putSync(key(i), 'x'.repeat(200))
      await db.compactRange()
      const countHits = () => Array.from({ length: 2200 }, (_, i) => db.hasSync(key(i))).filter(Boolean).length
      console.log(db.stats().levels[6].files, countHits(), [...db.keys()].length)
      const hogs = []
      const exhaust = () => { try { for (;;) hogs.push(fs.openSync('/dev/null')) } catch {} }
      exhaust()
      await db.put('synced', 'v', { sync: true })
      console.log(countHits())
      for (const hog of hogs.splice(0)) fs.closeSync(hog)
      await db.flush()
      await db.close()
      db = await open(process.argv[1], options)
      exhaust()
      await db.get(key(1000)).catch((error) => console.log(error.code, error.cause.code))
      for (const hog of hogs.splice(0)) fs.closeSync(hog)
      console.log(countHits())`
      const wrapper = ['sh', '-c', 'ulimit -n 256 && exec "$@"', 'sh']
      expect(await runScript(source, { args: [tempFolder()], wrapper })).toEqual([
        '2200 2200 2200',
        '2200',
        'IO_ERROR EMFILE',
        '2200',
      ])
    },
  )
})
