import { once } from 'node:events'
import net from 'node:net'
import { pipeline } from 'node:stream'
import { EntryStream, KeyStream, ValueStream } from 'level-read-stream'
import { ManyLevelHost } from 'many-level'
import { expect, onTestFinished, test } from 'vitest'
import { withCallbacks } from '../../src/level/index.js'
import { keyOf } from '../support/databases.js'
import { runScript } from '../support/processes.js'
import { fillLevel, openLevel } from './support.js'

/** Resolves with a loopback port. */
async function serve(db) {
  const host = new ManyLevelHost(withCallbacks(db))
  const server = net.createServer((socket) => pipeline(socket, host.createRpcStream(), socket, () => socket.destroy()))
  onTestFinished(() => server.close())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server.address().port
}

/** Runs `body` in another process, where `db` is a guest, and resolves with what it returns. */
async function asGuest(port, body) {
  const [line] = await runScript(`
    import net from 'node:net'
    import { pipeline } from 'node:stream'
    import { ManyLevelGuest } from 'many-level'
    const db = new ManyLevelGuest()
    const socket = net.connect(${port}, '127.0.0.1')
    pipeline(socket, db.createRpcStream(), socket, () => socket.destroy())
    const codeOf = (call) => call.then(() => 'no error', (error) => error.code)
    console.log(JSON.stringify(await (async () => { ${body} })()))
    await db.close()
    socket.destroy()`)
  return JSON.parse(line)
}

test('sublevels keep their own keys and encodings, and one batch writes to several', async () => {
  const db = await openLevel()
  const people = db.sublevel('people', { valueEncoding: 'json' })
  const photos = people.sublevel('photos', { valueEncoding: 'buffer' })
  const towns = db.sublevel('towns')
  await db.batch([
    { type: 'put', sublevel: people, key: 'ada', value: { born: 1815 } },
    { type: 'put', sublevel: photos, key: 'ada', value: Buffer.of(255) },
    { type: 'put', sublevel: towns, key: 'london', value: 'ada' },
  ])
  const snapshot = towns.snapshot()
  await towns.clear()
  expect(await towns.iterator({ snapshot }).all()).toEqual([['london', 'ada']])
  expect([people.getSync('ada'), await photos.get('ada')]).toEqual([{ born: 1815 }, Buffer.of(255)])
  expect(await db.keys().all()).toEqual(['!people!!photos!ada', '!people!ada'])
})

test('level-read-stream streams entries, keys and values', async () => {
  const db = await openLevel()
  await fillLevel(db, 5000)
  const entries = Array.from({ length: 5000 }, (_, number) => ({ key: keyOf(number), value: `value ${number}` }))
  expect(await new EntryStream(db).toArray()).toEqual(entries)
  expect(await new KeyStream(db, { reverse: true, limit: 2 }).toArray()).toEqual([keyOf(4999), keyOf(4998)])
  expect(await new ValueStream(db, { lt: keyOf(2) }).toArray()).toEqual(['value 0', 'value 1'])
})

test('many-level serves every call to a second process', async () => {
  const db = await openLevel()
  await fillLevel(db, 3000)
  const seen = await asGuest(
    await serve(db),
    `await db.put('a', '1')
    await db.batch([{ type: 'put', key: 'b', value: '2' }, { type: 'put', key: 'c', value: '3' }])
    await db.del('c')
    const iterator = db.keys({ reverse: true })
    iterator.seek('c')
    const seen = {
      found: await db.get('${keyOf(7)}'),
      missing: await codeOf(db.get('c')),
      many: await db.getMany(['a', 'c']),
      entryCount: (await db.iterator().all()).length,
      values: await db.values({ limit: 2 }).all(),
      sought: await iterator.all(),
    }
    await db.clear({ gte: 'key' })
    return seen`,
  )
  expect(seen).toEqual({
    found: 'value 7',
    missing: 'LEVEL_NOT_FOUND',
    many: ['1', null],
    entryCount: 3002,
    values: ['1', '2'],
    sought: ['b', 'a'],
  })
  expect(await db.keys().all()).toEqual(['a', 'b'])
})

test('several processes write to one served sublevel at once', async () => {
  const db = await openLevel()
  const port = await serve(db.sublevel('shared'))
  const write = (name) => asGuest(port, `for (let i = 0; i < 100; i++) await db.put('${name}' + i, 'v'); return true`)
  await Promise.all([write('left'), write('right'), fillLevel(db, 100)])
  expect(await db.sublevel('shared').keys().all()).toHaveLength(200)
})

test("a request that fails is the guest's error, and the host goes on", async () => {
  const db = await openLevel()
  await db.put('a', '1')
  const seen = await asGuest(
    await serve(await openLevel({ readOnly: true }, db.location)),
    `const tooLong = 'k'.repeat(2 ** 20 + 1)
    const calls = [db.put('b', '2'), db.getMany([tooLong]), db.keys({ gte: tooLong }).all()]
    return [...(await Promise.all(calls.map(codeOf))), await db.get('a')]`,
  )
  expect(seen).toEqual(['LEVEL_READONLY', 'LEVEL_REMOTE_ERROR', 'LEVEL_REMOTE_ERROR', '1'])
})
