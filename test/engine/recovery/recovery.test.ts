import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { openWith } from '../../../src/engine/opening/open.js'
import { open, repair, WriteBatch } from '../../../src/index.js'
import { SimulatedDisk } from '../../simulation/disk.js'
import { errorOf, fill, idle, keyOf, openForTest, TEXT, TINY, textOf } from '../../support/databases.js'
import { contentsOf, copyOf, editFile, filesIn, flipBit, tempFolder } from '../../support/folders.js'
import { startScript } from '../../support/processes.js'
import { Random } from '../../support/random.js'
import { blocksOf } from '../../support/tables.js'

/** A closed database, after `write` has had it. */
async function folderAfter(write, options) {
  const folder = tempFolder()
  const db = await open(folder, options)
  await write(db)
  await db.close()
  return folder
}

const journalOf = (folder) => filesIn(folder, /\.log$/)[0]
const manifestOf = (folder) => filesIn(folder, /^MANIFEST/)[0]

async function expectRefused(folder, file) {
  const before = contentsOf(folder)
  const named = {
    code: 'CORRUPTION',
    file: path.basename(file),
    offset: expect.any(Number),
    message: expect.stringContaining('repair'),
  }
  for (const readOnly of [false, true]) expect(await errorOf(() => open(folder, { readOnly }))).toMatchObject(named)
  expect({ LOCK: '', ...contentsOf(folder) }).toEqual({ LOCK: '', ...before })
}

describe('a journal', () => {
  test.each([
    ['a torn record', (bytes) => bytes.subarray(0, -3)],
    ['sectors that were never written', (bytes) => Buffer.concat([bytes.subarray(0, -3), Buffer.alloc(40_000)])],
  ])('that ends in %s gives its prefix, is reported and kept, and takes new writes', async (_, tear) => {
    const folder = await folderAfter((db) => fill(db, 100))
    const journal = journalOf(folder)
    editFile(journal, tear)
    const torn = fs.readFileSync(journal)
    const events = []
    const db = await open(folder, { onEvent: (event) => events.push(event) })
    const [{ dropped, droppedBytes, records }] = events
    expect([records, dropped[0].offset + droppedBytes]).toEqual([99, torn.length])
    expect(fs.readFileSync(path.join(folder, dropped[0].savedAs))).toEqual(torn)
    await db.put('new', 'write')
    await db.close()
    expect([...(await openForTest(folder)).keys({ gte: keyOf(98), ...TEXT })]).toEqual([keyOf(98), 'new'])
  })

  test('with any bit flipped before its last record is CORRUPTION', async () => {
    const folder = await folderAfter((db) => fill(db, 3))
    const journal = journalOf(folder)
    const recordBytes = fs.statSync(journal).size / 3
    for (let bit = 0; bit < recordBytes * 8; bit++) {
      flipBit(journal, recordBytes + (bit >> 3), bit & 7)
      const named = { code: 'CORRUPTION', file: path.basename(journal), offset: recordBytes }
      expect(await errorOf(() => open(folder, { readOnly: true }))).toMatchObject(named)
      flipBit(journal, recordBytes + (bit >> 3), bit & 7)
    }
  })

  test('torn inside a value that is itself a journal still opens', async () => {
    const inner = fs.readFileSync(journalOf(await folderAfter((db) => fill(db, 3))))
    const folder = await folderAfter((db) => {
      fill(db, 5)
      db.putSync('backup', inner)
    })
    editFile(journalOf(folder), (bytes) => bytes.subarray(0, -3))
    expect([...(await openForTest(folder)).keys()]).toHaveLength(5)
  })

  test('with a block zeroed in the middle of a large batch shows no part of it', async () => {
    const batch = new WriteBatch()
    for (let i = 0; i < 1000; i++) batch.put(keyOf(i), 'x'.repeat(150))
    const zeroedAfter = async (write) => {
      const folder = await folderAfter((db) => Promise.all([db.put('before', 'v'), db.write(batch), write(db)]))
      editFile(journalOf(folder), (bytes) => bytes.fill(0, 2 * 32_768, 3 * 32_768))
      return folder
    }
    expect(textOf(await openForTest(await zeroedAfter(() => {})))).toEqual({ before: 'v' })

    const followed = await zeroedAfter((db) => db.put('after', 'v'))
    await expectRefused(followed, journalOf(followed))
    await repair(followed)
    expect(textOf(await openForTest(followed))).toEqual({ before: 'v', after: 'v' })
  })

  describe('that has lost its end, when a later one has writes,', () => {
    async function twoJournals(sync) {
      const folder = tempFolder()
      const db = await openForTest(folder, { writeBufferSize: 1000 })
      db.putSync('first', 'v')
      db.putSync('A', 'x'.repeat(1000))
      db.putSync('B', 'v', { sync })
      const crashed = copyOf(folder)
      editFile(journalOf(crashed), (bytes) => bytes.subarray(0, 100))
      return crashed
    }

    test('gives the prefix if nothing was synced', async () => {
      const folder = await twoJournals(false)
      expect(textOf(await openForTest(folder))).toEqual({ first: 'v' })
      expect(fs.readdirSync(path.join(folder, 'lost'))).toHaveLength(2)
    })

    test('is CORRUPTION if a later write was synced', async () => {
      const folder = await twoJournals(true)
      await expectRefused(folder, journalOf(folder))
    })
  })
})

describe('CURRENT and the MANIFEST', () => {
  const flushedTwice = () =>
    folderAfter(async (db) => {
      for (const value of ['old', 'new']) await Promise.all([db.put('k', value), db.flush()])
    })

  test.each([
    ['missing', (file) => fs.rmSync(file)],
    ['empty', (file) => fs.truncateSync(file)],
    ['all NULs', (file) => fs.writeFileSync(file, Buffer.alloc(16))],
  ])('with CURRENT %s, tables or a journal with data are CORRUPTION', async (_, damage) => {
    for (const folder of [await flushedTwice(), await folderAfter((db) => db.put('k', 'new'))]) {
      damage(path.join(folder, 'CURRENT'))
      await expectRefused(folder, 'CURRENT')
      await repair(folder)
      expect(textOf(await openForTest(folder))).toEqual({ k: 'new' })
    }
  })

  test.each(['\r\n', ''])('CURRENT may end in %j', async (ending) => {
    const folder = await flushedTwice()
    editFile(path.join(folder, 'CURRENT'), (bytes) => `${bytes.toString().trim()}${ending}`)
    expect(textOf(await openForTest(folder))).toEqual({ k: 'new' })
  })

  test('a MANIFEST cut anywhere never rolls back past files that are gone', async () => {
    const original = await flushedTwice()
    for (let size = 0; size < fs.statSync(manifestOf(original)).size; size++) {
      const folder = copyOf(original)
      fs.truncateSync(manifestOf(folder), size)
      expect(await errorOf(() => open(folder, { readOnly: true }))).toMatchObject({ code: 'CORRUPTION' })
    }
  })

  test('a MANIFEST with a torn edit after its last is read up to it, and kept', async () => {
    const folder = await flushedTwice()
    const name = path.basename(manifestOf(folder))
    fs.appendFileSync(manifestOf(folder), Buffer.from('0102030450000102', 'hex'))
    expect(textOf(await openForTest(folder))).toEqual({ k: 'new' })
    expect(fs.readdirSync(path.join(folder, 'lost'))).toEqual([name])
  })

  test('damage in the middle of a MANIFEST, or a missing table, is CORRUPTION', async () => {
    const [damaged, incomplete] = [await flushedTwice(), await flushedTwice()]
    flipBit(manifestOf(damaged), 60)
    await expectRefused(damaged, manifestOf(damaged))
    const table = filesIn(incomplete, /\.ldb$/)[0]
    fs.rmSync(table)
    await expectRefused(incomplete, table)
  })

  test('removals that reach the disk without the rename of CURRENT are CORRUPTION, and repair finds everything', async () => {
    const folder = await flushedTwice()
    const stale = contentsOf(folder)
    const db = await open(folder)
    await Promise.all([db.put('later', 'v'), db.compactRange(), db.close()])
    for (const name of Object.keys(stale).filter((each) => /CURRENT|MANIFEST/.test(each))) {
      fs.writeFileSync(path.join(folder, name), stale[name], 'latin1')
    }
    expect(await errorOf(() => open(folder))).toMatchObject({ code: 'CORRUPTION' })
    expect((await repair(folder)).ok).toBe(true)
    expect(textOf(await openForTest(folder))).toEqual({ k: 'new', later: 'v' })
  })

  test('a file that cannot be proved obsolete is kept', async () => {
    const folder = await flushedTwice()
    const newer = await folderAfter((db) => Promise.all([fill(db, 10), db.flush()]))
    fs.copyFileSync(filesIn(newer, /\.ldb$/)[0], path.join(folder, '000900.ldb'))
    for (const name of ['000901.ldb', 'MANIFEST-000902', '.DS_Store', '7.log'])
      fs.writeFileSync(path.join(folder, name), 'unknown')
    expect(textOf(await openForTest(folder))).toEqual({ k: 'new' })
    const kept = ['lost/000900.ldb', 'lost/000901.ldb', 'lost/MANIFEST-000902', '.DS_Store', '7.log']
    expect(Object.keys(contentsOf(folder))).toEqual(expect.arrayContaining(kept))
  })
})

test('a flipped bit in a table is CORRUPTION at its block, for gets, scans and verify', async () => {
  const folder = await folderAfter((db) => Promise.all([fill(db, 100, () => 'balance=100'), db.flush()]), {
    compression: 'none',
    blockSize: 256,
  })
  const [table] = filesIn(folder, /\.ldb$/)
  const { offset } = blocksOf(table)[3]
  flipBit(table, fs.readFileSync(table).indexOf('=100', offset) + 1, 3)
  const db = await openForTest(folder)
  const place = { file: path.basename(table), offset }
  const scan = db.entries()
  const getAll = () => db.getMany(Array.from({ length: 100 }, (_, i) => keyOf(i)))
  for (const read of [getAll, () => [...scan], () => [...scan], () => [...db.keys({ reverse: true })]]) {
    expect(await errorOf(read)).toMatchObject({ code: 'CORRUPTION', ...place })
  }
  expect(await db.verify()).toMatchObject({ ok: false, problems: [place] })
  expect(db.getSync(keyOf(0), TEXT)).toBe('balance=100')
})

describe('on a simulated disk', () => {
  async function simulated(seed, options) {
    const disk = new SimulatedDisk(new Random(seed))
    const reopen = () => openWith(disk.mount(), options)
    /** Fails one kind of call on some files, until the cause is removed by calling this with nothing. */
    const failOn = (kind, pattern) => {
      disk.intercept = (called, name) => (called === kind && pattern.test(name) ? 'error' : undefined)
    }
    return { disk, reopen, failOn, db: await reopen() }
  }

  test('a synced write implies an unsynced one from before the journal was rotated', async () => {
    for (let seed = 0; seed < 40; seed++) {
      const { disk, db, reopen } = await simulated(seed, { writeBufferSize: 100 })
      db.putSync('A', 'x'.repeat(100))
      db.putSync('B', 'v', { sync: true })
      disk.cutPower()
      expect(Object.keys(textOf(await reopen()))).toEqual(['A', 'B'])
    }
  })

  test('after a write fails in mid-record, reads go on and writes wait for resume', async () => {
    for (let seed = 0; seed < 40; seed++) {
      const { disk, db, reopen, failOn } = await simulated(seed)
      await db.put('before', 'v')
      failOn('write', /./)
      await expect(db.put('torn', 'v')).rejects.toMatchObject({ code: 'IO_ERROR' })
      await expect(db.resume()).rejects.toMatchObject({ code: 'IO_ERROR' })
      failOn()
      await expect(db.put('refused', 'v', { sync: true })).rejects.toThrow(/resume/)
      expect(textOf(db)).toEqual({ before: 'v' })
      await db.resume()
      await db.put('after', 'v', { sync: true })
      disk.cutPower()
      expect(textOf(await reopen())).toEqual({ before: 'v', after: 'v' })
    }
  })

  test('when the write that a sync group shares fails, none of its members is acknowledged', async () => {
    const { db, failOn } = await simulated(0)
    const group = ['a', 'b', 'c'].map((key) => db.put(key, 'v', { sync: true }))
    failOn('write', /log/)
    expect((await Promise.allSettled(group)).map((result) => result.reason?.code)).toEqual(Array(3).fill('IO_ERROR'))
  })

  test('a completed write survives with the waiting synced writes that were called before it', async () => {
    const { disk, db, reopen } = await simulated(0)
    const group = ['a', 'b'].map((key) => db.put(key, 'v', { sync: true }))
    db.putSync('c', 'v')
    disk.killProcess()
    await Promise.allSettled(group)
    expect(Object.keys(textOf(await reopen()))).toEqual(['a', 'b', 'c'])
  })

  test('a synced write implies the deleteRange that was called before it', async () => {
    const { disk, db, reopen } = await simulated(0)
    fill(db, 10_000)
    const deletion = db.deleteRange({ prefix: 'key' })
    db.putSync('purged', 'yes', { sync: true })
    disk.cutPower()
    await deletion
    expect(textOf(await reopen())).toEqual({ purged: 'yes' })
  })

  test('close makes earlier writes durable even after a flush has failed', async () => {
    const { disk, db, reopen, failOn } = await simulated(0)
    failOn('write', /dbtmp/)
    await db.put('k', 'v')
    await expect(db.flush()).rejects.toMatchObject({ code: 'IO_ERROR' })
    await db.close()
    failOn()
    disk.cutPower(() => false)
    expect(textOf(await reopen())).toEqual({ k: 'v' })
  })

  test('when a MANIFEST edit is written but its sync fails, the inputs and the outputs both stay', async () => {
    for (let seed = 0; seed < 20; seed++) {
      const { disk, db, reopen, failOn } = await simulated(seed)
      await Promise.all([db.put('k', 'v'), db.flush()])
      failOn('sync', /MANIFEST/)
      await expect(db.compactRange()).rejects.toMatchObject({
        code: 'IO_ERROR',
        file: expect.stringContaining('MANIFEST'),
      })
      await db.close()
      expect([...disk.files.keys()].filter((name) => name.endsWith('.ldb'))).toHaveLength(2)
      failOn()
      if (seed % 2 === 0) disk.cutPower()
      expect(textOf(await reopen())).toEqual({ k: 'v' })
    }
  })

  test('where a power cut leaves holes before good records, repair keeps every synced write', async () => {
    let repairs = 0
    for (let seed = 0; seed < 60; seed++) {
      const { disk, db, reopen } = await simulated(seed)
      for (let i = 0; i < 40; i++) db.putSync(keyOf(i), 'v', { sync: i === 9 })
      disk.makesHoles = true
      disk.cutPower()
      const recovered = await reopen().catch(async (error) => {
        expect(error.code).toBe('CORRUPTION')
        repairs++
        return repair(disk.mount()).then(reopen)
      })
      expect([...recovered.keys({ lte: keyOf(9) })]).toHaveLength(10)
    }
    expect(repairs).toBeGreaterThan(0)
  })
})

describe('for real', () => {
  test('SIGKILL, with the worker running, loses no completed write and splits no batch', async () => {
    const folder = tempFolder()
    const random = new Random(6)
    const source = `import fs from 'node:fs'
      import { open, WriteBatch } from 'varvedb'
      const db = await open(process.argv[1], { writeBufferSize: 200000, maxFileSize: 50000 })
      for (let n = Number((await db.get('count')) ?? 0) + 1; ; n++) {
        const batch = new WriteBatch().put('count', String(n))
        for (let i = 0; i < 40; i++) batch.put('slot' + ((n * 40 + i) * 7919) % 20000, n + ' '.repeat(80))
        await db.write(batch)
        if (n % 10 === 0) fs.writeSync(1, n + '\\n')
      }`
    for (let round = 0; round < 6; round++) {
      const writer = startScript(source, { args: [folder] })
      await writer.printed(30 + random.int(60))
      await writer.kill()
      const db = await open(round % 2 === 0 ? folder : copyOf(folder))
      const count = Number(db.getSync('count'))
      expect(count).toBeGreaterThanOrEqual(Number(writer.lines.at(-1)))
      const expected = { count: `${count}` }
      for (let i = 40; i < (count + 1) * 40; i++)
        expected[`slot${(i * 7919) % 20_000}`] = `${Math.floor(i / 40)}${' '.repeat(80)}`
      expect(textOf(db)).toEqual(expected)
      await db.close()
    }
  })

  test('a full disk refuses writes, loses none, and resume goes on once there is room', async ({ skip }) => {
    const mountPoint = tempFolder()
    if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=2m', 'tmpfs', mountPoint]).status !== 0)
      skip('mounting is not permitted')
    onTestFinished(() => spawnSync('umount', ['-l', mountPoint]))
    const [folder, ballast] = ['db', 'ballast'].map((name) => path.join(mountPoint, name))
    fs.writeFileSync(ballast, Buffer.alloc(1_400_000))
    const db = await open(folder, { ...TINY, writeBufferSize: 50_000, maxFileSize: 50_000 })
    const random = new Random(7)
    const acknowledged = {}
    const error = await errorOf(async () => {
      for (let i = 0; ; i++) {
        const value = random.bytes(300).toString('base64')
        await db.put(keyOf(i), value)
        acknowledged[keyOf(i)] = value
      }
    })
    expect(error).toMatchObject({ code: 'IO_ERROR', message: expect.stringContaining('ENOSPC') })
    await idle(db)
    fs.rmSync(ballast)
    await expect(db.put('refused', 'v', { sync: true })).rejects.toMatchObject({ code: 'IO_ERROR' })
    expect(textOf(db)).toEqual(acknowledged)
    expect(textOf(await openForTest(copyOf(folder)))).toEqual(acknowledged)
    await db.resume()
    await db.put('after', 'v', { sync: true })
    await db.close()
    expect(textOf(await openForTest(copyOf(folder)))).toEqual({ ...acknowledged, after: 'v' })
  })
})
