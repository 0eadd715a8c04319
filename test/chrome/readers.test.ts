// Chromium wrote these folders, with write-chromium.js. test/in-browsers has the installed one write larger ones.
import fs from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { indexedDbComparator, readIndexedDb, readLocalStorage } from '../../src/chrome/index.js'
import { decodeValue } from '../../src/chrome/values.js'
import { toValueJson } from '../../src/cli/chrome/value-json.js'
import { MemoryStorage, open, VarveError, WriteBatch } from '../../src/index.js'
import { expectError } from '../collections/support.js'
import { openForTest } from '../support/databases.js'
import { contentsOf, ROOT, tempFolder } from '../support/folders.js'
import { mutate } from '../support/mutation.js'
import { Random } from '../support/random.js'
import { all, expectEveryItem, expectEveryKind } from './expectations.js'

const STORED = path.join(ROOT, 'test', 'stored', 'chromium-156')
const [INDEXED_DB, BLOBS, LOCAL] = ['site.indexeddb.leveldb', 'site.indexeddb.blob', 'local-storage'].map((name) =>
  path.join(STORED, name),
)
const { compare } = indexedDbComparator

async function entriesIn(folder, comparator) {
  await using db = await open(folder, { readOnly: true, comparator })
  return [...db.entries()]
}

async function folderWith(entries, comparator) {
  const folder = tempFolder()
  await using db = await open(folder, { comparator })
  await db.write(entries.reduce((batch, [key, value]) => batch.put(key, value), new WriteBatch()))
  return folder
}

const indexedEntries = await entriesIn(INDEXED_DB, indexedDbComparator)

test('every kind of key and value is read, and nothing is changed', async () => {
  const before = contentsOf(INDEXED_DB)
  await expectEveryKind(await all(readIndexedDb(pathToFileURL(`${INDEXED_DB}/`))))
  const items = await all(readLocalStorage(LOCAL))
  expectEveryItem(items, items[0].origin)
  expect(items[0].origin).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/)
  expect(contentsOf(INDEXED_DB)).toEqual(before)
})

test('a blob file that is missing or cut short fails only its own record', async () => {
  const failuresWith = async (blobFolder) =>
    (await all(readIndexedDb(INDEXED_DB, { blobFolder }))).flatMap(({ store, key, error }) =>
      store === 'values' && error ? `${key} ${error.code}` : [],
    )
  expect(await failuresWith(tempFolder())).toEqual(['blobs IO_ERROR', 'compressedInBlob IO_ERROR', 'inBlob IO_ERROR'])
  const copy = tempFolder()
  fs.cpSync(BLOBS, copy, { recursive: true })
  const files = fs.readdirSync(`${copy}/1/00`).map((name) => `${copy}/1/00/${name}`)
  fs.truncateSync(
    files.find((file) => fs.readFileSync(file, 'utf8') === 'in a blob'),
    3,
  )
  expect(await failuresWith(copy)).toEqual(['blobs CORRUPTION'])
})

test('a folder of another kind, or a bad argument, is refused by what it is', async () => {
  const sqlite = path.join(tempFolder(), 'LocalStorage')
  fs.writeFileSync(sqlite, 'SQLite format 3\0 and so on')
  const plain = await folderWith([['_a\0\x01b', '\x01c']])
  for (const [records, code, text] of [
    [readIndexedDb(LOCAL), 'COMPARATOR_MISMATCH', 'not an IndexedDB folder'],
    [readLocalStorage(INDEXED_DB), 'COMPARATOR_MISMATCH', 'not a local storage folder'],
    [readLocalStorage(plain), 'UNSUPPORTED', 'not a local storage folder'],
    [readLocalStorage(sqlite), 'UNSUPPORTED', 'SQLite'],
    [readIndexedDb(path.dirname(sqlite)), 'UNSUPPORTED', 'SQLite'],
    [readIndexedDb(tempFolder()), 'DB_NOT_FOUND', ''],
    [readIndexedDb(7), 'INVALID_ARGUMENT', 'folder'],
    [readIndexedDb(INDEXED_DB, { blobs: BLOBS }), 'INVALID_ARGUMENT', 'blobFolder'],
  ]) {
    await expectError(() => all(records), code, text)
  }
})

test.each([1, 2])('the comparator is a total order, even of damaged keys (seed %i)', async (seed) => {
  const random = new Random(seed)
  const indexKeys = indexedEntries.map(([key]) =>
    Buffer.concat([Buffer.of(0, 1, 1, 30), key.subarray(4), Buffer.of(0), key.subarray(4)]),
  )
  const sound = [...indexedEntries.map(([key]) => key), ...indexKeys]
  const keys = Array.from({ length: 700 }, () =>
    random.chance(0.8) ? mutate(random, random.pick(sound)) : random.pick(sound),
  )
  keys.push(Buffer.alloc(0), Buffer.concat([Buffer.of(0, 1, 1, 1), Buffer.alloc(200_000, Buffer.of(4, 1))]))
  keys.sort(compare)
  const faults = keys.flatMap((a, i) =>
    keys.slice(i).filter((b) => compare(a, b) > 0 || Math.sign(compare(b, a)) + Math.sign(compare(a, b)) !== 0),
  )
  expect(faults).toEqual([])
  const db = await openForTest(new MemoryStorage(), { comparator: indexedDbComparator, blockSize: 256 })
  for (const key of keys) db.putSync(key, '')
  await db.flush()
  expect(keys.filter((key) => !db.hasSync(key))).toEqual([])
})

test('a damaged value is decoded or refused with a code, and what is decoded can be written as JSON', async () => {
  const random = new Random(1)
  const values = indexedEntries.filter(([key]) => key[2] >= 2 && key[3] === 1).map(([, value]) => value)
  const blobs = [new Blob(['a']), new Blob([values[0].subarray(1)])]
  const outcomes = new Set()
  for (let i = 0; i < 20_000; i++) {
    try {
      JSON.parse(await toValueJson(await decodeValue(mutate(random, random.pick(values)), async () => blobs)))
      outcomes.add('decoded')
    } catch (error) {
      outcomes.add(error instanceof VarveError ? error.code : error.stack)
    }
  }
  expect([...outcomes].sort()).toEqual(['CORRUPTION', 'UNSUPPORTED', 'decoded'])
})

test.each([
  ['IndexedDB', INDEXED_DB, indexedDbComparator, (folder) => readIndexedDb(folder, { blobFolder: BLOBS })],
  ['local storage', LOCAL, undefined, readLocalStorage],
])('damage to the keys and metadata of %s gives records or a code', async (_, source, comparator, read) => {
  const random = new Random(1)
  const entries = await entriesIn(source, comparator)
  const outcomes = new Set()
  for (let i = 0; i < 40; i++) {
    const damaged = entries.map((entry) => entry.map((part) => (random.chance(0.1) ? mutate(random, part) : part)))
    const note = (error) => outcomes.add(error instanceof VarveError ? 'refused' : (error?.stack ?? 'read'))
    await all(read(await folderWith(damaged, comparator))).then(
      (records) => records.map(({ error }) => note(error)),
      note,
    )
  }
  expect([...outcomes].sort()).toEqual(['read', 'refused'])
})

test('an unfinished transaction is undone, newest step first, and a committed one is not', async () => {
  const field = (number, ...parts) => Buffer.concat([Buffer.of(8 * number + 2, Buffer.concat(parts).length), ...parts])
  const recordKey = (number) => Buffer.from([0, 1, 1, 1, 3, ...new Uint8Array(Float64Array.of(number).buffer)])
  const storedOf = (number) => Buffer.of(1, 0xff, 0x14, 0xff, 0x0f, 0x49, 2 * number)
  const put = (number, value) => field(1, field(1, recordKey(number)), field(2, storedOf(value)))
  const tasks = [put(1, 9), put(1, 1), put(2, 2), field(2, field(1, recordKey(3))), put(5, 9)]
  tasks.push(field(3, field(1, recordKey(4)), field(2, recordKey(7))), put(6, 6), put(8, 8))
  const scope = (id, metadata, undoing) => [
    [Buffer.of(0, 0, 0, 0, 50, 1, id), metadata],
    ...undoing.map((task, i) => [Buffer.of(0, 0, 0, 0, 50, 2, id, 0, i), task]),
  ]
  const folder = await folderWith(
    [
      ...indexedEntries.filter(([key]) => key[2] === 0 && key[4] + key[1] !== 50),
      ...[1, 3, 4, 7].map((number) => [recordKey(number), storedOf(7)]),
      ...scope(1, field(1, Buffer.of()), tasks),
      ...scope(2, Buffer.of(), [put(7, 9)]),
    ],
    indexedDbComparator,
  )
  expect((await all(readIndexedDb(folder))).map(({ key, value }) => [key, value])).toEqual(
    [1, 2, 6, 7, 8].map((n) => [n, n]),
  )
})
