import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { indexedDbComparator } from '../../src/chrome/index.js'
import { open } from '../../src/index.js'
import { everyItem } from '../chrome/page-data.js'
import { contentsOf, copyOf, filesIn, ROOT, tempFolder } from '../support/folders.js'
import { databaseWith, failure, fileWith, newPath, output, parseLines, run } from './command.js'

const STORED = path.join(ROOT, 'test', 'stored', 'chromium-156')
const [INDEXED_DB, LOCAL] = ['site.indexeddb.leveldb', 'local-storage'].map((name) => path.join(STORED, name))

test('export --chrome writes IndexedDB as JSON, with forms for what JSON lacks, and goes on past what it cannot decode', async () => {
  const { status, stdout, stderr } = await run(['export', INDEXED_DB, '--chrome'])
  expect([status, stderr, stdout.includes('\x1b')]).toEqual([
    0,
    expect.stringContaining('2 values could not be decoded'),
    false,
  ])
  const inStore = (name) => parseLines(stdout).filter(({ store }) => store === name)
  expect(inStore('keys').map(({ value }) => value)).toEqual([...inStore('keys').keys()])
  expect(inStore('keys').map(({ key }) => key)).toEqual(
    expect.arrayContaining([
      { $number: '-Infinity' },
      { $date: '1970-01-01T00:00:00.000Z' },
      '\ud800',
      [{ $bytes: 'AQ==' }],
    ]),
  )
  expect(Object.fromEntries(inStore('values').map(({ key, value }) => [key, value]))).toMatchObject({
    primitives: expect.arrayContaining([
      { $undefined: true },
      { $number: '-0' },
      { $number: 'NaN' },
      { $bigint: '0' },
      null,
    ]),
    boxed: [1, 'text', true, { $bigint: '5' }],
    regexp: { $regexp: '/a.\\/b/giu' },
    object: { nested: { deep: [1, { $$date: 'not one' }] } },
    map: {
      $map: [
        [{ a: 1 }, { $set: ['x', { $bigint: '2' }] }],
        ['date', { $date: '1970-01-01T00:00:00.000Z' }],
      ],
    },
    sparse: { $array: { 7: 'seventh', extra: true, length: 2 ** 32 - 1 } },
    cyclic: { name: 'loop', self: [{ $cycle: 2 }] },
    shared: [{ n: 1 }, { n: 1 }],
    error: { $error: { name: 'RangeError', message: 'out of range', stack: 'a stack', cause: 7 } },
    numbers: [
      { $Float64Array: [0.1, { $number: 'NaN' }] },
      { $BigInt64Array: [{ $bigint: '-1' }] },
      { $Uint8ClampedArray: [255] },
    ],
    blobs: [
      { $blob: { type: 'text/plain', bytes: { $bytes: btoa('in a blob') } } },
      {},
      { $blob: { name: 'é.bin', lastModified: 1.6e12 } },
    ],
  })
  expect(inStore('browser only')[0]).toEqual({
    ...{ database: 'kinds é', store: 'browser only', key: 0 },
    error: { code: 'UNSUPPORTED', message: expect.stringContaining('CryptoKey') },
    bytes: { $bytes: expect.any(String) },
  })
})

test('export --chrome writes local storage, scan mentions it, and any other folder is refused', async () => {
  const file = newPath('items.jsonl')
  expect(await output(['export', LOCAL, file, '--chrome'])).toContain('6 records')
  expect(Object.fromEntries(parseLines(fs.readFileSync(file, 'utf8')).map(({ key, value }) => [key, value]))).toEqual(
    everyItem(),
  )
  const plain = await databaseWith((db) => db.put('VERSION', '2'))
  const hints = await Promise.all(
    [LOCAL, INDEXED_DB, plain].map(async (folder) => (await run(['scan', folder])).stderr),
  )
  expect(hints).toEqual([expect.stringContaining('--chrome'), expect.stringContaining('--chrome'), ''])
  expect(await failure(7, ['export', plain, '--chrome'])).toContain('not a local storage folder')
  expect(await failure(2, ['export', LOCAL, '--chrome', '--prefix', 'a'])).toContain(
    '--prefix cannot be used with --chrome',
  )
})

test('every reading command works on IndexedDB', async () => {
  const entries = parseLines(await output(['export', INDEXED_DB, '-e', 'hex']))
  const { key, value } = entries.at(-1)
  expect(await output(['get', INDEXED_DB, key, '-e', 'hex'])).toBe(`${value}\n`)
  const inStore = entries.filter((entry) => entry.key.startsWith('00010101')).length
  for (const range of [
    ['--prefix', '00010101'],
    ['--gte', '00010101', '--lt', '00010102'],
  ]) {
    expect(Number(await output(['scan', INDEXED_DB, '-e', 'hex', '--count', ...range]))).toBe(inStore)
  }
  expect(await output(['watch', INDEXED_DB, '--limit', '0'])).toBe('')
  expect(JSON.parse(await output(['verify', INDEXED_DB, '--json']))).toEqual({
    ok: true,
    problems: [],
    tables: 1,
    entries: expect.any(Number),
    tornTails: [],
  })
  const backup = newPath()
  expect(await output(['backup', INDEXED_DB, backup])).toContain('.blob')
  expect(contentsOf(backup)).toEqual(contentsOf(INDEXED_DB))
})

test('no command writes to IndexedDB, even where its MANIFEST is lost', async () => {
  const folder = copyOf(INDEXED_DB)
  const damaged = path.join(tempFolder(), 'site.indexeddb.leveldb')
  fs.cpSync(INDEXED_DB, damaged, { recursive: true, filter: (file) => !file.includes('MANIFEST') })
  // A folder of any name, with its keys only in a journal.
  await using source = await open(INDEXED_DB, { readOnly: true, comparator: indexedDbComparator })
  const renamed = await databaseWith(
    (db) => {
      for (const [key, value] of source.entries()) db.putSync(key, value)
    },
    { comparator: indexedDbComparator },
  )
  fs.rmSync(filesIn(renamed, /MANIFEST/)[0])
  expect(filesIn(renamed, /ldb$/)).toEqual([])
  const before = [folder, damaged, renamed].map(contentsOf)
  for (const [name, ...rest] of [['put', 'a', 'b'], ['del', 'a'], ['import', fileWith('')], ['compact'], ['repair']]) {
    expect(await failure(7, [name, folder, ...rest])).toContain("Chrome's IndexedDB")
  }
  for (const each of [damaged, renamed]) await failure(7, ['repair', each])
  expect([folder, damaged, renamed].map(contentsOf)).toEqual(before)
})

test('an SQLite file, or a folder of them, is called so', async () => {
  const file = fileWith('SQLite format 3\0 and so on', 'LocalStorage')
  for (const location of [file, path.dirname(file)])
    expect(await failure(3, ['scan', location])).toContain('is an SQLite database')
  expect(await failure(2, ['dump', file])).toContain('is an SQLite database')
})

test("given a profile, it names the sites' storage first, and finds the blobs through a link", async () => {
  const profile = tempFolder()
  for (const name of ['a', 'b', 'c', 'Local Storage/leveldb'])
    fs.cpSync(LOCAL, path.join(profile, name), { recursive: true })
  expect(await failure(3, ['export', profile, '--chrome'])).toContain('Local Storage')
  fs.symlinkSync(INDEXED_DB, path.join(profile, 'link'), 'junction')
  expect((await run(['export', path.join(profile, 'link'), '--chrome'])).stderr).toContain('2 values could not')
})
