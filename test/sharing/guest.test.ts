// The whole API, from a guest whose owner is another process.

import { AsyncLocalStorage } from 'node:async_hooks'
import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { rootBucket } from '../../src/buckets/index.js'
import { collection } from '../../src/collections/index.js'
import { destroy, MemoryStorage, open, WriteBatch } from '../../src/index.js'
import { VarveLevel } from '../../src/level/index.js'
import { errorOf, fill, keyOf, openForTest, TEXT, textOf } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { openShared, SHARED, sharingFilesIn, startPeer, until } from './support.js'

async function guestAndOwner(ownerOptions = '', options = {}) {
  const folder = tempFolder()
  const owner = await startPeer(folder, `{ shared: true, ${ownerOptions} }`)
  const db = await openShared(folder, options)
  expect(db.stats().role).toBe('guest')
  return { folder, owner, db }
}

describe('reads and writes', () => {
  test('each side sees what the other has completed', async () => {
    const { owner, db } = await guestAndOwner('writeBufferSize: 2048')
    for (let i = 0; i < 150; i++) {
      await owner.run(`db.put('theirs', '${i}'.repeat(50))`)
      expect(db.getSync('theirs', TEXT)).toBe(`${i}`.repeat(50))
      if (i % 3 === 0) db.putSync('ours', `${i}`, { sync: i % 2 === 0 })
      else await db.put('ours', `${i}`, { sync: i % 2 === 0 })
      expect(await owner.run("db.getSync('ours', TEXT)")).toBe(`${i}`)
    }
  })

  test('calls that are not awaited keep their order, and own their arguments', async () => {
    const { db } = await guestAndOwner()
    const key = Buffer.from('k')
    const calls = [
      db.put(key, '1'),
      db.get(key, TEXT),
      db.update((tx) => tx.put('k', `${tx.getSync('k')}2`)),
      db.getMany([key], TEXT),
      db.view((tx) => tx.getSync('k', TEXT)),
      db.delete(key),
      db.has(key),
      db.put(key, '3'),
    ]
    key.fill(0)
    expect(db.getSync('k', TEXT)).toBe('3')
    calls.push(db.put('k', '4'), db.get('k', TEXT), db.close())
    expect((await errorOf(() => db.get('k'))).code).toBe('CLOSED')
    const results = (await Promise.all(calls)).filter((result) => result !== undefined)
    expect(results).toEqual(['1', ['12'], '12', false, '4'])
  })

  test('an async call does not block for an owner that is stopped', async () => {
    const { owner, db } = await guestAndOwner()
    await db.put('other', 'value')
    owner.child.kill('SIGSTOP')
    const calls = [db.put('k', 'v'), db.get('k', TEXT)]
    expect(db.getSync('other', TEXT)).toBe('value')
    owner.child.kill('SIGCONT')
    expect(await Promise.all(calls)).toEqual([undefined, 'v'])
  })

  test('more writes than the window holds, and larger ones, arrive whole and in order', async () => {
    const { db } = await guestAndOwner()
    const large = Buffer.alloc(9e6, 7)
    const writes = Array.from({ length: 3000 }, (_, i) => db.put('k', i % 1000 === 500 ? large : `${i}`))
    db.putSync('large', large)
    await Promise.all(writes)
    expect([db.getSync('k', TEXT), db.stats().lastSequence]).toEqual(['2999', 3001])
    expect(large.equals(db.getSync('large'))).toBe(true)
  })

  test('a refusal of the owner reaches its caller alone', async () => {
    const compare = "(a, b) => { if (a[0] === 33 || b[0] === 33) throw new Error('no'); return Buffer.compare(a, b) }"
    const comparator = { name: 'picky', compare: Buffer.compare }
    const { db } = await guestAndOwner(`comparator: { name: 'picky', compare: ${compare} }`, { comparator })
    const outcomes = await Promise.allSettled(['a', '!', 'b', '!', 'c'].map((key) => db.put(key, 'v')))
    const refused = 'INVALID_ARGUMENT'
    expect(outcomes.map(({ reason }) => reason?.code)).toEqual([undefined, refused, undefined, refused, undefined])
    expect(Object.keys(textOf(db))).toEqual(['a', 'b', 'c'])
  })

  test.each(['put', 'putSync'])("%s with sync: true has the outcome of the owner's sync", async (put) => {
    const { owner, db } = await guestAndOwner()
    await owner.run(`import('node:fs').then(({ default: fs }) => {
      const error = Object.assign(new Error('The disk has failed'), { code: 'EIO' })
      state.syncs = { fdatasync: fs.fdatasync, fdatasyncSync: fs.fdatasyncSync }
      fs.fdatasync = (_, callback) => setImmediate(callback, error)
      fs.fdatasyncSync = () => { throw error }
    })`)
    await db[put]('a', 'unsynced')
    const error = await errorOf(() => db[put]('b', 'synced', { sync: true }))
    expect([error.code, error.cause.code]).toEqual(['IO_ERROR', 'EIO'])

    await owner.run("import('node:fs').then(({ default: fs }) => void Object.assign(fs, state.syncs))")
    await db.resume()
    await db[put]('c', 'synced', { sync: true })
    expect(textOf(db)).toMatchObject({ a: 'unsynced', c: 'synced' })
  })

  test('a snapshot and a scan outlast the files that they read, and a takeover', async () => {
    const { owner, db } = await guestAndOwner('maxFileSize: 1024, blockSize: 128', { maxOpenFiles: 2 })
    fill(db, 500)
    await db.compactRange()
    const before = textOf(db)
    const [snapshot, scan] = [db.snapshot(), db.entries(TEXT)]
    await owner.run('db.deleteRange({}).then(() => db.compactRange()).then(() => db.close())')
    await db.put('new', 'value')
    await db.compactRange()
    expect([db.stats().role, textOf(db)]).toEqual(['owner', { new: 'value' }])
    expect([textOf(snapshot), Object.fromEntries(scan)]).toEqual([before, before])
  })

  test('a range is deleted in its place among the calls', async () => {
    const { db } = await guestAndOwner()
    const batch = new WriteBatch()
    for (let i = 0; i < 20_000; i++) batch.put(keyOf(i), 'old')
    const calls = [
      db.write(batch),
      db.deleteRange({ gte: keyOf(1) }),
      db.put(keyOf(19_000), 'new'),
      db.get(keyOf(19_999)),
    ]
    expect((await Promise.all(calls))[3]).toBeUndefined()
    expect(textOf(db)).toEqual({ [keyOf(0)]: 'old', [keyOf(19_000)]: 'new' })
  })
})

describe('transactions', () => {
  const meanwhile = {
    'a put': ["db.put('a', '2')", 'CONFLICT'],
    'a put elsewhere that is compacted': ["db.put('z', '2').then(() => db.compactRange())", undefined],
    'a deletion that is compacted away': ["db.delete('a').then(() => db.compactRange())", 'CONFLICT'],
    'a deletion and a close': ["db.delete('a').then(() => db.compactRange()).then(() => db.close())", 'CONFLICT'],
    'a put elsewhere and a close': ["db.put('z', '2').then(() => db.close())", undefined],
  }
  const reads = { get: (tx) => tx.getSync('a'), scan: (tx) => [...tx.keys({ lt: 'm' })] }

  describe.each(Object.keys(reads))('after a %s', (read) => {
    test.each(Object.keys(meanwhile))('%s by the owner is judged rightly', async (name) => {
      const [work, code] = meanwhile[name]
      const { owner, db } = await guestAndOwner()
      await db.put('a', '1')
      const tx = db.begin()
      reads[read](tx)
      tx.put('result', 'v')
      await owner.run(work)
      expect((await Promise.allSettled([tx.commit()]))[0].reason?.code).toBe(code)
      expect(db.hasSync('result')).toBe(code === undefined)
    })
  })

  test('a function keeps the async context of its caller, whoever sets it going', async () => {
    const { db } = await guestAndOwner()
    const [storage, seen] = [new AsyncLocalStorage(), []]
    const update = (name) =>
      storage.run(name, () =>
        db.update((tx) => {
          tx.put('k', name)
          seen.push(storage.getStore())
          tx.afterCommit(() => seen.push(storage.getStore()))
        }),
      )
    const updates = ['a', 'b', 'c'].map(update)
    storage.run('other', () => db.getSync('k'))
    await Promise.all(updates)
    expect(seen).toEqual(['a', 'b', 'c', 'a', 'b', 'c'])
  })

  test('an update that spoils its own reads gives up after 100 attempts', async () => {
    const { db } = await guestAndOwner()
    let attempts = 0
    const spoiled = db.update((tx) => {
      tx.put('b', tx.getSync('a') ?? '')
      db.put('a', `${++attempts}`)
    })
    expect([(await errorOf(() => spoiled)).code, attempts]).toEqual(['CONFLICT', 100])
  })

  test('updates of one key from everywhere all get through, beside an owner that never pauses', async () => {
    const { folder, owner, db } = await guestAndOwner()
    const third = await startPeer(folder)
    const increment = "(tx) => tx.put('n', String(Number(tx.getSync('n') ?? 0) + 1))"
    await owner.run(`void (state.loop = (async () => {
      let count = 0
      for (; !db.hasSync('stop'); count++) await db.update(${increment})
      return count
    })())`)
    const slowly = async (tx) => {
      const count = Number((await tx.get('n')) ?? 0)
      await new Promise(setImmediate)
      tx.put('n', `${count + 1}`)
    }
    await Promise.all([
      third.run(`Promise.all(Array.from({ length: 100 }, () => db.update(${increment})))`),
      ...Array.from({ length: 100 }, () => db.update(slowly)),
    ])
    await db.put('stop', '')
    const ownerCount = await owner.run('state.loop')
    expect(Number(db.getSync('n'))).toBe(200 + ownerCount)
  })
})

test('maintenance calls work through the owner, or on the files', async () => {
  const { owner, db } = await guestAndOwner()
  fill(db, 300)
  await db.flush()
  expect(db.stats().levels[0].files).toBe(1)
  const progress = []
  await db.compactRange({ gte: keyOf(5) }, { onProgress: (step) => progress.push(step) })
  expect(progress.at(-1).bytesDone).toBe(progress.at(-1).bytesTotal)
  expect([db.getProperty('leveldb.num-files-at-level0'), await owner.run('db.stats().flushes')]).toEqual(['0', 1])
  const controller = new AbortController()
  const aborted = db.compactRange({}, { signal: controller.signal })
  controller.abort('enough')
  expect(await errorOf(() => aborted)).toBe('enough')
  await db.resume()
  db.put('last', 'write')
  const copy = path.join(tempFolder(), 'copy')
  await db.checkpoint(copy)
  expect(textOf(await openForTest(copy))).toEqual(textOf(db))
  expect(await db.verify()).toMatchObject({ ok: true, entries: 300 })
  expect(db.approximateSizes([{}])[0]).toBeGreaterThan(0)
})

test('buckets, collections and encryption work across processes', async () => {
  const encryptionKey = Buffer.alloc(32, 1)
  const { folder, owner, db } = await guestAndOwner('encryptionKey: Buffer.alloc(32, 1)', { encryptionKey })
  await db.update((tx) => rootBucket(tx).createBucket('secrets').put('k', 'plain words'))
  await owner.run(`import('varvedb/collections').then(({ collection }) => {
    state.users = collection(db, 'users', { indexes: [{ field: 'name', unique: true }] })
  })`)
  const users = collection(db, 'users', { indexes: [{ field: 'name', unique: true }] })
  const names = Array.from({ length: 40 }, (_, i) => `user${i}`)
  for (const [i, name] of names.entries())
    await (i % 2 ? users.insert({ name }) : owner.run(`state.users.insert({ name: '${name}' })`))
  expect((await errorOf(() => users.insert({ name: 'user0' }))).code).toBe('ALREADY_EXISTS')
  expect((await users.find()).items.map(({ data }) => data.name)).toEqual(names.toReversed())
  const read =
    "import('varvedb/buckets').then(({ rootBucket }) => db.view((tx) => String(rootBucket(tx).bucket('secrets').get('k'))))"
  expect(await owner.run(read)).toBe('plain words')
  for (const name of fs.readdirSync(folder))
    expect(fs.readFileSync(path.join(folder, name)).includes('plain words')).toBe(false)
  for (const key of [undefined, Buffer.alloc(32, 2)]) {
    expect((await errorOf(() => open(folder, { ...SHARED, encryptionKey: key }))).code).toBe('WRONG_KEY')
  }
})

test('a Level database takes the option shared', async () => {
  const folder = tempFolder()
  const owner = await startPeer(folder)
  const db = new VarveLevel(folder, SHARED)
  await owner.run("db.put('theirs', '1')")
  await db.put('ours', '2')
  expect([db.engine.stats().role, await db.get('theirs')]).toEqual(['guest', '1'])
  await db.close()
  expect(await owner.run("db.getSync('ours', TEXT)")).toBe('2')
})

describe('opening', () => {
  test('the handles of one thread work as one, and close apart', async () => {
    const folder = tempFolder()
    const [first, second] = await Promise.all([openShared(folder), openShared(`${folder}/.`)])
    second.putSync('k', '1')
    expect(first.getSync('k', TEXT)).toBe('1')
    const closed = first.close()
    second.putSync('k', '2')
    await closed
    expect((await errorOf(() => first.get('k'))).code).toBe('CLOSED')
    const comparator = { name: 'other', compare: Buffer.compare }
    expect((await errorOf(() => open(folder, { ...SHARED, comparator }))).code).toBe('COMPARATOR_MISMATCH')
    expect((await errorOf(() => open(folder, { ...SHARED, errorIfExists: true }))).code).toBe('DB_EXISTS')
    const [, third] = await Promise.all([second.close(), openShared(folder)])
    expect(third.getSync('k', TEXT)).toBe('2')
    await third.close()
    expect(sharingFilesIn(folder)).toEqual([])
  })

  test('shared and unshared writers keep each other out', async () => {
    const folder = tempFolder()
    const plain = await openForTest(folder)
    const refusal = await errorOf(() => open(folder, SHARED))
    expect(refusal).toMatchObject({ code: 'LOCKED', message: expect.stringContaining('not shared') })
    const waiting = openShared(folder, { lockTimeoutMs: 60_000 })
    await plain.close()
    await waiting
    for (const call of [open, destroy]) expect((await errorOf(() => call(folder))).code).toBe('LOCKED')
  })

  test("'threads' admits no other process", async () => {
    const folder = tempFolder()
    await startPeer(folder, "{ shared: 'threads' }")
    for (const shared of [true, 'threads']) {
      const refusal = await errorOf(() => open(folder, { shared }))
      expect(refusal).toMatchObject({ code: 'LOCKED', message: expect.stringContaining('its own process alone') })
    }
  })

  test('a guest checks its options as an owner would', async () => {
    const folder = tempFolder()
    await startPeer(folder)
    const comparator = { name: 'other', compare: Buffer.compare }
    expect((await errorOf(() => open(folder, { ...SHARED, comparator }))).code).toBe('COMPARATOR_MISMATCH')
    expect((await errorOf(() => open(folder, { ...SHARED, errorIfExists: true }))).code).toBe('DB_EXISTS')
    expect((await errorOf(() => open(folder, { shared: 'yes' }))).code).toBe('INVALID_ARGUMENT')
    expect((await errorOf(() => open(new MemoryStorage(), SHARED))).code).toBe('UNSUPPORTED')
  })

  test('a shared handle that is read-only stays current beside any writer, and never becomes the owner', async () => {
    const folder = tempFolder()
    const owner = await startPeer(folder)
    const db = await openShared(folder, { readOnly: true })
    await owner.run("db.put('k', 'shared')")
    expect(db.getSync('k', TEXT)).toBe('shared')
    expect((await errorOf(() => db.put('k', 'v'))).code).toBe('READ_ONLY')
    await owner.kill()
    const plain = await openForTest(folder)
    expect(sharingFilesIn(folder)).toEqual([])
    for (const value of ['plain', 'again']) {
      plain.putSync('k', value)
      expect(db.getSync('k', TEXT)).toBe(value)
    }
  })

  test('an idle guest takes over by itself', async () => {
    const { owner, db } = await guestAndOwner()
    await owner.run("db.put('k', 'v')")
    await owner.kill()
    await until(() => db.stats().role === 'owner')
    expect(textOf(db)).toEqual({ k: 'v' })
  })
})
