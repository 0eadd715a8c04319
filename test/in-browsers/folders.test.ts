import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { collection } from '../../src/collections/index.js'
import { open } from '../../src/index.js'
import { readWithLevelDB } from '../support/classic.js'
import { fill, openForTest, TINY, textOf } from '../support/databases.js'
import { contentsOf, FIXTURES, filesIn, hasFixtures, ROOT, tempFolder } from '../support/folders.js'
import { Random } from '../support/random.js'
import { evaluatorScripts, inEachBrowser } from './support.js'

const STORED = path.join(ROOT, 'test/stored')
const allFilesIn = (folder) => filesIn(folder, /./).filter((file) => fs.statSync(file).isFile())

function saved(files) {
  const folder = tempFolder()
  for (const [name, base64] of files) fs.writeFileSync(path.join(folder, name), Buffer.from(base64, 'base64'))
  return folder
}

async function exported({ exportFiles }, name) {
  const files = []
  for await (const file of exportFiles(name)) files.push([file.name, (await file.bytes()).toBase64()])
  return files
}

async function nodeFolder(options, count = 500, valueFor = undefined) {
  const folder = tempFolder()
  await using db = await open(folder, options)
  fill(db, count, valueFor)
  return { folder, expected: textOf(db) }
}

inEachBrowser(evaluatorScripts, ({ newTab }) => {
  test('an export has the state from its start while writes go on, and Node and classic-level open it', async () => {
    const { files, expected } = await (await newTab()).run(async ({ open, exportFiles, keyOf, TEXT }) => {
      const db = await open('db', { writeBufferSize: 4000, maxFileSize: 2000 })
      for (let i = 0; i < 2000; i++) await db.put(keyOf((i * 7) % 900), `value ${i}`)
      const expected = Object.fromEntries(db.entries(TEXT))
      const files = []
      for await (const file of exportFiles('db')) {
        files.push([file.name, (await file.bytes()).toBase64()])
        if (files.length === 1) await db.deleteRange({}).then(() => db.compactRange())
        if (files.length === 2) await db.close()
      }
      return { files, expected }
    })
    expect(files.at(-1)[0]).toBe('CURRENT')
    expect(Object.keys(expected)).toHaveLength(900)
    const db = await openForTest(saved(files))
    expect(textOf(db)).toEqual(expected)
    expect((await db.verify()).problems).toEqual([])
    expect(await readWithLevelDB(saved(files))).toEqual(expected)
  })

  test("a released version's folder is imported with its buckets and collections, changed, and opened by Node again", async () => {
    const tab = await newTab()
    await tab.pick(allFilesIn(path.join(STORED, '50d7471/plain')))
    const found = await tab.run(async ({ importFolder, open, rootBucket, collection, errorOf, TEXT }, files) => {
      await importFolder('db', files)
      const again = await errorOf(() => importFolder('db', files))
      const db = await open('db')
      const users = collection(db, 'users')
      await users.insert({ email: 'é@example.com', age: 2n ** 60n, joined: new Date(5) }, { id: 'ü' })
      const inBucket = await db.view((tx) => rootBucket(tx).bucket('outer').bucket('inner').get('key', TEXT))
      return [again.code, db.getSync('key1', TEXT), inBucket, (await users.find({ where: { age: 30 } })).items[0].id]
    }, 'FILES')
    expect(found).toEqual(['DB_EXISTS', 'in the journal', 'in a bucket', 'a'])
    const users = collection(await openForTest(saved(await tab.run(exported, 'db'))), 'users')
    const { items } = await users.find({ where: { email: 'é@example.com' } })
    expect(items).toMatchObject([{ id: 'ü', data: { age: 2n ** 60n, joined: new Date(5) } }])
  })

  test('a database in version 1 of the layout opens whole', async () => {
    const tab = await newTab()
    await tab.pick(allFilesIn(path.join(STORED, 'browser-1')))
    const found = await tab.run(async ({ open, TEXT }, files) => {
      let directory = await navigator.storage.getDirectory()
      for (const name of ['varvedb', '%0044b']) directory = await directory.getDirectoryHandle(name, { create: true })
      for (const file of files) {
        await file.stream().pipeTo(await (await directory.getFileHandle(file.name, { create: true })).createWritable())
      }
      const db = await open('Db', { createIfMissing: false })
      return [db.getSync('key1', TEXT), [...db.keys({ prefix: 'key' })].length, (await db.verify()).ok]
    }, 'FILES')
    expect(found).toEqual(['in the journal', 49, true])
  })

  test('a directory handle takes an export, opens where it lies, and can be imported', async () => {
    const found = await (await newTab()).run(
      async ({ open, exportFolder, openFolder, importFolder, errorOf, TEXT }) => {
        const directory = await (await navigator.storage.getDirectory()).getDirectoryHandle('copy', { create: true })
        const missing = await errorOf(() => exportFolder('db', directory))
        const db = await open('db')
        await db.put('in a table', '1').then(() => db.flush())
        await db.put('in the journal', '2')
        await exportFolder('db', directory)
        const taken = await errorOf(() => exportFolder('db', directory))
        await importFolder('second', directory)
        const copies = [await openFolder(directory), await open('second')]
        const write = await errorOf(() => copies[0].put('k', 'v'))
        return [missing.code, taken.code, write.code, ...copies.map((copy) => [...copy.values(TEXT)].join())]
      },
    )
    expect(found).toEqual(['DB_NOT_FOUND', 'INVALID_ARGUMENT', 'READ_ONLY', '1,2', '1,2'])
  })

  test('a picked folder is read only where a call needs it, and is not changed', async () => {
    const { folder } = await nodeFolder({}, 20_000, (number) => new Random(number).bytes(1000))
    const before = contentsOf(folder)
    const tab = await newTab()
    await tab.pick(allFilesIn(folder))
    const found = await tab.run(async ({ openFolder }, files) => {
      let readBytes = 0
      const { slice } = Blob.prototype
      Blob.prototype.slice = function (start, end) {
        readBytes += end - start
        return slice.call(this, start, end)
      }
      const db = await openFolder(files)
      const values = await db.getMany(['key000005', 'key019000'])
      return { values: values.map((value) => value.toBase64()), readBytes }
    }, 'FILES')
    expect(found.values).toEqual([5, 19_000].map((number) => new Random(number).bytes(1000).toString('base64')))
    expect(found.readBytes).toBeLessThan(1e6)
    expect(contentsOf(folder)).toEqual(before)
  })

  test('a folder that cannot be opened gives its code, and is not imported', async () => {
    const { folder: incomplete } = await nodeFolder(TINY)
    await open(incomplete).then((db) => db.compactRange().then(() => db.close()))
    fs.rmSync(filesIn(incomplete, /ldb$/)[0])
    const cases = [
      ['DB_NOT_FOUND', [path.join(ROOT, 'README.md')]],
      ['CORRUPTION', allFilesIn(incomplete)],
      ['UNSUPPORTED', allFilesIn(path.join(STORED, '50d7471/encrypted'))],
      ['INVALID_ARGUMENT', [incomplete, path.join(STORED, '50d7471/plain')].map((each) => path.join(each, 'CURRENT'))],
    ]
    const tab = await newTab()
    for (const [code, files] of cases) {
      await tab.pick(files)
      const found = await tab.run(async ({ openFolder, importFolder, errorOf }, files) => {
        const errors = [await errorOf(() => openFolder(files)), await errorOf(() => importFolder('db', files))]
        return [
          ...errors.map(({ code }) => code),
          await Array.fromAsync((await navigator.storage.getDirectory()).keys()),
        ]
      }, 'FILES')
      expect(found).toEqual([code, code, []])
    }
  })

  test('a folder with a table that was cut short is not imported', async () => {
    const { folder } = await nodeFolder(TINY)
    await open(folder).then((db) => db.compactRange().then(() => db.close()))
    fs.truncateSync(filesIn(folder, /ldb$/)[0], 10)
    const tab = await newTab()
    await tab.pick(allFilesIn(folder))
    const error = await tab.run(({ importFolder, errorOf }, files) => errorOf(() => importFolder('db', files)), 'FILES')
    expect(error).toMatchObject({ code: 'CORRUPTION', message: expect.stringContaining('byte 10') })
  })

  test.skipIf(!hasFixtures)("other programs' databases read right, where they lie and after an import", async () => {
    const tab = await newTab()
    const expected = Object.entries(JSON.parse(fs.readFileSync(path.join(FIXTURES, 'expected.json'))))
    expect(expected.length).toBeGreaterThan(5)
    for (const [name, { sha256 }] of expected) {
      await tab.pick(allFilesIn(path.join(FIXTURES, name)))
      const listings = await tab.run(
        async ({ openFolder, importFolder, open }, name, files) => {
          const options = name.includes('indexeddb')
            ? { comparator: { name: 'idb_cmp1', compare: (a, b) => indexedDB.cmp(a, b) } }
            : {}
          const listingOf = (db) =>
            Array.from(db.entries(), ([key, value]) => `${key.toHex()} ${value.toHex()}\n`).join('')
          await importFolder(name, files, options)
          const imported = await open(name, options)
          await imported.compactRange()
          const listings = [await openFolder(files, options), imported].map((db) =>
            new TextEncoder().encode(listingOf(db)),
          )
          return Promise.all(
            listings.map(async (listing) => new Uint8Array(await crypto.subtle.digest('SHA-256', listing)).toHex()),
          )
        },
        name,
        'FILES',
      )
      expect(listings, name).toEqual([sha256, sha256])
    }
  })
})
