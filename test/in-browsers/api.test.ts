import { expect, test } from 'vitest'
import { evaluatorScripts, inEachBrowser } from './support.js'

const refusal = (code, words) => ({ code, message: expect.stringContaining(words) })

inEachBrowser(evaluatorScripts, ({ newTab }) => {
  test('a database is there for the next worker, with no isolation and nothing of Node', async () => {
    const tab = await newTab()
    const found = await tab.run(async ({ open }) => {
      const db = await open('Notes/é')
      await db.put('k', 'v')
      await db.close()
      return [crossOriginIsolated, typeof Buffer, typeof process]
    })
    expect(found).toEqual([false, 'undefined', 'undefined'])
    await tab.startWorker()
    const values = await tab.run(({ open, TEXT }) =>
      Promise.all(['Notes/é', 'notes/é'].map(async (name) => (await open(name)).getSync('k', TEXT) ?? 'absent')),
    )
    expect(values).toEqual(['v', 'absent'])
  })

  test('a result is a plain Uint8Array with memory of its own, so it can be transferred', async () => {
    const found = await (await newTab()).run(async ({ open }) => {
      const db = await open('db')
      for (const key of ['a', 'b']) db.putSync(key, key.repeat(100))
      const [first, second] = await db.getMany(['a', 'b'])
      const shape = [first.constructor.name, first.buffer.byteLength]
      structuredClone(first, { transfer: [first.buffer] })
      return [...shape, second.length, db.getSync('a').length]
    })
    expect(found).toEqual(['Uint8Array', 100, 100, 100])
  })

  test('a page can use MemoryStorage, and is told where files can be used', async () => {
    const found = await (await newTab()).runInPage(async (all) => {
      const { open, MemoryStorage, destroy, repair, openFolder, importFolder, exportFiles, Level, errorOf, TEXT } = all
      const db = await open(new MemoryStorage())
      await db.put('k', 'v')
      await db.compactRange()
      const calls = [open, destroy, repair, (name) => exportFiles(name).next(), (name) => importFolder(name, [])]
      return {
        value: await db.get('k', TEXT),
        named: await Promise.all(calls.map((call) => errorOf(() => call('db')))),
        picked: await errorOf(() => openFolder([])),
        level: await errorOf(() => new Level('db').open()),
      }
    })
    expect(found).toMatchObject({
      value: 'v',
      named: Array(5).fill(refusal('UNSUPPORTED', 'dedicated worker')),
      picked: refusal('UNSUPPORTED', 'worker'),
      level: { code: 'LEVEL_DATABASE_NOT_OPEN', cause: 'LEVEL_NOT_SUPPORTED' },
    })
  })

  test('a worker without files is told so', async () => {
    const found = await (await newTab()).run(async ({ open, errorOf }) => {
      navigator.storage.getDirectory = () => Promise.reject(new DOMException('denied', 'SecurityError'))
      const denied = await errorOf(() => open('db'))
      delete globalThis.FileSystemSyncAccessHandle
      return [denied, await errorOf(() => open('db'))]
    })
    expect(found).toMatchObject(Array(2).fill(refusal('UNSUPPORTED', 'MemoryStorage')))
  })

  test('what a browser cannot do is UNSUPPORTED, bad names are refused, and neither leaves anything', async () => {
    const found = await (await newTab()).run(async ({ open, destroy, MemoryStorage, collection, errorOf }) => {
      const db = await open(new MemoryStorage())
      const calls = [
        () => open('db', { encryptionKey: new Uint8Array(32) }),
        () => open('db', { shared: true }),
        () => open(new URL('file:///data')),
        () => db.checkpoint('backup'),
        () => collection(db, 'users').seed('users.json'),
        () => open(''),
        () => open('É'.repeat(52)),
        () => open(5),
        () => open('db', { createIfMissing: false }),
        () => open('db', { readOnly: true }),
        () => destroy('db'),
      ]
      const codes = []
      for (const call of calls) codes.push((await errorOf(call)).code)
      return [codes, await Array.fromAsync((await navigator.storage.getDirectory()).keys())]
    })
    const codes = [
      ...Array(5).fill('UNSUPPORTED'),
      ...Array(3).fill('INVALID_ARGUMENT'),
      'DB_NOT_FOUND',
      'DB_NOT_FOUND',
    ]
    expect(found).toEqual([[...codes, 'no error'], []])
  })

  test('buckets, blobs, collections, transactions, watches and events work', async () => {
    const found = await (await newTab()).run(async ({ open, rootBucket, blobs, collection, TEXT }) => {
      const events = []
      const db = await open('db', { onEvent: ({ type }) => events.push(type) })
      const watch = db.watch({ prefix: 'n', ...TEXT })
      await Promise.all(
        [1, 2, 3].map(() => db.update(async (tx) => tx.put('n', `${(await tx.get('n', TEXT)) ?? ''}+`))),
      )
      await db.update((tx) => {
        rootBucket(tx).createBucket('é').put('key', '😀')
        blobs(tx).put('blob', '0123456789'.repeat(5000))
      })
      const users = collection(db, 'users', { indexes: [{ field: 'name', unique: true }, 'born'] })
      const people = [1990, 1815, 1906].map((year) => ({
        name: `é${year}`,
        born: new Date(year, 0),
        bytes: Uint8Array.of(255),
      }))
      await users.seed(people)
      await db.flush()
      const { items } = await users.find({ where: { born: { lt: new Date(1950, 0) } }, orderBy: { born: 'desc' } })
      return {
        count: db.getSync('n', TEXT),
        change: (await watch.next()).value.changes,
        bucket: await db.view((tx) => [...rootBucket(tx).bucket('é').entries(TEXT)]),
        blob: await db.view((tx) => [...blobs(tx).get('blob', { offset: 16_383, length: 3 })]),
        users: items.map(({ data }) => [data.name, data.born.getFullYear(), [...data.bytes]]),
        duplicate: await users.insert({ name: 'é1815' }).catch(({ code }) => code),
        events,
        stats: db.stats().flushes,
      }
    })
    expect(found).toEqual({
      count: '+++',
      change: [{ type: 'put', key: 'n', value: '+' }],
      bucket: [['key', '😀']],
      blob: [51, 52, 53],
      users: [1906, 1815].map((year) => [`é${year}`, year, [255]]),
      duplicate: 'ALREADY_EXISTS',
      events: ['flush'],
      stats: 1,
    })
  })

  test('a second tab gets LOCKED, or waits until the first closes, ends its worker or goes', async () => {
    const first = await newTab()
    const [second, third] = await Promise.all([1, 2].map(() => newTab({ origin: first.page.url() })))
    const takeOver = async ({ open, state, TEXT }, name) => {
      state.db = await open('db', { lockTimeoutMs: 60_000 })
      const last = state.db.getSync('owner', TEXT)
      await state.db.put('owner', name)
      return last
    }
    await first.run(takeOver, 'first')
    const refusals = await second.run(async ({ open, destroy, repair, exportFiles, errorOf }) => {
      const calls = [
        open,
        destroy,
        repair,
        (name) => exportFiles(name).next(),
        (name) => open(name, { readOnly: true }),
      ]
      return Promise.all(
        [...calls, (name) => open(name, { lockTimeoutMs: 100 })].map((call) => errorOf(() => call('db'))),
      )
    })
    expect(refusals).toMatchObject(Array(6).fill(refusal('LOCKED', 'another tab')))

    const queued = async (tab, name) => {
      const last = tab.run(takeOver, name)
      await tab.page.waitForFunction(async () => (await navigator.locks.query()).pending.length > 0, { polling: 20 })
      return { last }
    }
    const afterClose = await queued(second, 'second')
    await first.run(({ state }) => state.db.close())
    expect(await afterClose.last).toBe('first')
    const afterWorker = await queued(third, 'third')
    await second.startWorker()
    expect(await afterWorker.last).toBe('second')
    const afterTab = await queued(first, 'first')
    await third.page.close()
    expect(await afterTab.last).toBe('third')
  })

  test('all that wait in one worker get the database together', async () => {
    const first = await newTab()
    const second = await newTab({ origin: first.page.url() })
    await first.run(async ({ open, state }) => {
      state.db = await open('db')
      await state.db.put('k', 'v')
    })
    const found = second.run(async ({ open, exportFiles, TEXT }) => {
      const waiting = { lockTimeoutMs: Infinity }
      const [writer, reader, files] = await Promise.all([
        open('db', waiting),
        open('db', { ...waiting, readOnly: true }),
        Array.fromAsync(exportFiles('db', waiting)),
      ])
      return [writer.getSync('k', TEXT), reader.getSync('k', TEXT), files.at(-1).name]
    })
    await first.page.waitForFunction(async () => (await navigator.locks.query()).pending.length === 3, { polling: 20 })
    await first.run(({ state }) => state.db.close())
    expect(await found).toEqual(['v', 'v', 'CURRENT'])
  })

  test('Level supports what it does in Node, and a name that is no text is refused as a name', async () => {
    const found = await (await newTab()).run(async ({ Level, open, destroy, repair, errorOf }) => [
      new Level('level').supports.signals,
      ...(await Promise.all([open, destroy, repair].map((call) => errorOf(() => call(5))))),
    ])
    expect(found).toMatchObject([{ iterators: true }, ...Array(3).fill(refusal('INVALID_ARGUMENT', 'name must be'))])
  })

  test('in one worker there is one writer, and readers may join it', async () => {
    const found = await (await newTab()).run(async ({ open, destroy, errorOf, TEXT }) => {
      const writer = await open('db')
      await writer.put('k', 'old')
      const refused = [await errorOf(() => open('db')), await errorOf(() => destroy('db'))]
      const reader = await open('db', { readOnly: true })
      await writer.put('k', 'new')
      await writer.compactRange()
      const seen = [reader.getSync('k', TEXT)]
      await writer.close()
      await reader.refresh()
      seen.push(reader.getSync('k', TEXT))
      // It is not awaited, and `destroy` waits for it.
      reader.close()
      await destroy('db')
      const root = await (await navigator.storage.getDirectory()).getDirectoryHandle('varvedb')
      return { refused, seen, left: await Array.fromAsync(root.keys()), locks: (await navigator.locks.query()).held }
    })
    expect(found).toMatchObject({
      refused: Array(2).fill({ code: 'LOCKED' }),
      seen: ['old', 'new'],
      left: [],
      locks: [],
    })
  })
})
