import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { destroy, MemoryStorage, open, WriteBatch } from '../../src/index.js'
import { errorOf, fill, keyOf, openForTest, TEXT } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { runScript, startScript } from '../support/processes.js'
import { openShared, sharingFilesIn, startPeer, take, until } from './support.js'

const put = (key, value) => ({ type: 'put', key, value })
const MEBIBYTE = Buffer.alloc(2 ** 20)

async function drain(watch) {
  const batches = []
  for await (const batch of watch) batches.push(batch)
  return batches
}

/** Each gives a handle to watch, and one whose writes it is to see. */
const SETTINGS = {
  async 'a plain database'() {
    const db = await openForTest(new MemoryStorage())
    return [db, db]
  },
  async 'a read-only database'() {
    const [folder, encryptionKey] = [tempFolder(), Buffer.alloc(32, 1)]
    const writer = await openForTest(folder, { encryptionKey })
    return [await openForTest(folder, { readOnly: true, encryptionKey }), writer]
  },
  async 'an owner'() {
    const folder = tempFolder()
    return [await openShared(folder), await openShared(folder)]
  },
  async 'a guest'() {
    const folder = tempFolder()
    await startPeer(folder)
    const db = await openShared(folder)
    return [db, db]
  },
}

describe.each(Object.keys(SETTINGS))('%s', (name) => {
  test('gives each later batch that touches the range, with only the changes within it', async () => {
    const [db, writer] = await SETTINGS[name]()
    writer.put('b', 'before')
    const [inRange, all] = [db.watch({ gte: 'b', lt: 'd', ...TEXT }), db.watch()]
    await writer.write(new WriteBatch().put('a', '1').put('b', '2').delete('c').put('b', '').put('d', '4'))
    await writer.put('z', 'outside')
    await writer.write(new WriteBatch())
    await writer.flush()
    const late = db.watch({ prefix: 'b', ...TEXT })
    await writer.update((tx) => tx.put('c', '5'), { sync: true })
    await writer.deleteRange({ lte: 'b' })
    const last = { sequence: 10, changes: [{ type: 'delete', key: 'b' }] }
    expect(await take(inRange, 3)).toEqual([
      { sequence: 6, changes: [put('b', '2'), { type: 'delete', key: 'c' }, put('b', '')] },
      { sequence: 8, changes: [put('c', '5')] },
      last,
    ])
    expect((await take(all, 2))[1]).toEqual({ sequence: 7, changes: [put(Buffer.from('z'), Buffer.from('outside'))] })
    await db.close()
    expect([await drain(inRange), await drain(late), (await drain(all)).length]).toEqual([[], [last], 2])
    expect((await errorOf(() => db.watch())).code).toBe('CLOSED')
  })

  test('ends at an abort, a close or a break', async () => {
    const [db, writer] = await SETTINGS[name]()
    const controller = new AbortController()
    const [aborted, closed, left] = [db.watch({ signal: controller.signal }), db.watch(), db.watch()]
    const waits = [errorOf(() => aborted.next()), closed.next()]
    controller.abort('enough')
    closed.close()
    expect(await Promise.all(waits)).toEqual(['enough', { done: true, value: undefined }])
    await Promise.all([writer.put('a', '1'), writer.put('b', '2')])
    for await (const _ of left) break
    expect(await drain(left)).toEqual([])
    expect(await errorOf(() => db.watch({ signal: controller.signal }).next())).toBe('enough')
    for (const options of [{ limit: 1 }, { encoding: 'hex' }, { signal: {} }, { gte: 1 }]) {
      expect((await errorOf(() => db.watch(options))).code).toBe('INVALID_ARGUMENT')
    }
  })
})

test('a consumer that falls behind is told, while one that keeps up and one of another range go on', async () => {
  const db = await openForTest()
  const [slow, quick, other] = [db.watch(), db.watch(), db.watch({ prefix: 'other' })]
  for (let i = 0; i < 70; i++) {
    await db.put('k', MEBIBYTE)
    expect((await quick.next()).value.sequence).toBe(i + 1)
  }
  expect((await errorOf(() => slow.next())).code).toBe('LIMIT_EXCEEDED')
  await db.put('other', Buffer.alloc(70 * 2 ** 20))
  expect((await other.next()).value.sequence).toBe(71)
})

test('deleting everything is told key by key, and a read-only watch says when it was not', async () => {
  const folder = tempFolder()
  const db = await openForTest(folder, { compression: 'none' })
  const refill = () => [fill(db, 8000, () => 'v'.repeat(50)), db.compactRange()][1]
  await refill()
  const watch = db.watch(TEXT)
  await db.deleteRange({})
  const keys = []
  for await (const { changes } of watch) if (keys.push(...changes.map(({ key }) => key)) === 8000) break
  expect(keys.at(-1)).toBe(keyOf(7999))

  await refill()
  const outside = (await openForTest(folder, { readOnly: true })).watch()
  await db.deleteRange({})
  expect(await errorOf(() => drain(outside))).toMatchObject({
    code: 'LIMIT_EXCEEDED',
    message: expect.stringContaining('dropping'),
  })
  await db.put('after', 'the marks')
  await db.close()
  expect([...(await openForTest(folder)).keys(TEXT)]).toEqual(['after'])
})

describe('a read-only watch', () => {
  test('follows one writer after another', async () => {
    const folder = tempFolder()
    await (await open(folder)).close()
    const watch = (await openForTest(folder, { readOnly: true })).watch(TEXT)
    for (let i = 1; i <= 4; i++) {
      const writer = await open(folder)
      await writer.put('k', `${i}`)
      if (i % 2 === 0) await writer.flush()
      await writer.close()
      expect(await take(watch, 1)).toEqual([{ sequence: i, changes: [put('k', `${i}`)] }])
    }
  })

  test.each(['', "await db.put('k', 'last')"])(
    'ends with an error after a journal that it has missed %s',
    async (last) => {
      const folder = tempFolder()
      await (await open(folder)).close()
      const watcher = await startPeer(folder, '{ readOnly: true }')
      await watcher.run('void (state.watch = db.watch(TEXT))')
      watcher.child.kill('SIGSTOP')
      const script = `const db = await (await import('varvedb')).open(process.argv[1])
      for (const value of ['seen', 'missed']) await db.put('k', value).then(() => db.flush())
      ${last}`
      await runScript(script, { args: [folder] })
      watcher.child.kill('SIGCONT')
      expect((await watcher.run('state.watch.next()')).value.changes).toEqual([put('k', 'seen')])
      expect((await errorOf(() => watcher.run('state.watch.next()'))).code).toBe('LIMIT_EXCEEDED')
    },
  )

  test('ends with an error when the database is destroyed', async () => {
    const folder = tempFolder()
    await (await open(folder)).close()
    const watch = (await openForTest(folder, { readOnly: true })).watch()
    await destroy(folder)
    expect((await errorOf(() => watch.next())).message).toMatch(/removed or replaced/)
  })

  test('keeps its process alive while it is awaited', async () => {
    const folder = tempFolder()
    const db = await openForTest(folder)
    const source = `const db = await (await import('varvedb')).open(process.argv[1], { readOnly: true })
      db.watch().next().then(({ value }) => console.log(value.sequence))
      setTimeout(() => console.log('waiting'), 100)`
    const script = startScript(source, { args: [folder] })
    await script.printed(1)
    await db.put('k', 'v')
    expect(await script.finished()).toEqual(['waiting', '1'])
  })
})

describe('a guest that is stopped', () => {
  async function stoppedWatcher(folder) {
    const watcher = await startPeer(folder)
    // Its answer shows that the handshake is over. A guest that is stopped within that leaves its proof in the folder.
    await watcher.run('db.flush()')
    await watcher.run('void (state.watch = db.watch(TEXT))')
    watcher.child.kill('SIGSTOP')
    return watcher
  }

  test('misses nothing through flushes and changes of owner', async () => {
    const folder = tempFolder()
    let owner = await startPeer(folder)
    const watcher = await stoppedWatcher(folder)
    for (const end of ['kill', 'close', 'kill']) {
      await owner.run("(async () => { for (let i = 0; i < 4; i++) await db.flush().then(() => db.put('k', 'v')) })()")
      await (end === 'kill' ? owner.kill() : owner.run('db.close()'))
      owner = await startPeer(folder)
    }
    watcher.child.kill('SIGCONT')
    const steps = await watcher.run('Promise.all(Array.from({ length: 12 }, () => state.watch.next()))')
    expect(steps.map(({ value }) => value.sequence)).toEqual(Array.from({ length: 12 }, (_, i) => i + 1))
    await watcher.run('state.watch.close()')
    expect([...sharingFilesIn(folder, '.watch'), ...sharingFilesIn(folder, '.spent')]).toEqual([])
  })

  test('costs a bounded amount of disk, and is told what it has missed', async () => {
    const folder = tempFolder()
    const db = await openShared(folder, { writeBufferSize: 4 * 2 ** 20 })
    const watcher = await stoppedWatcher(folder)
    const sizeOf = (name) => fs.statSync(path.join(folder, name)).size
    let mostKeptBytes = 0
    for (let i = 0; i < 100; i++) {
      await db.put('k', MEBIBYTE)
      mostKeptBytes = Math.max(
        mostKeptBytes,
        sharingFilesIn(folder, '.spent').reduce((sum, name) => sum + sizeOf(name), 0),
      )
    }
    expect(Math.round(mostKeptBytes / 2 ** 20)).toSatisfy((mebibytes) => mebibytes > 55 && mebibytes < 75)
    await until(() => sharingFilesIn(folder).length === 1)
    watcher.child.kill('SIGCONT')
    const reading = watcher.run('(async () => { for await (const _ of state.watch); })()')
    expect((await errorOf(() => reading)).code).toBe('LIMIT_EXCEEDED')
  })
})
