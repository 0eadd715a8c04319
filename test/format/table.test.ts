import fs from 'node:fs'
import path from 'node:path'
import { ClassicLevel } from 'classic-level'
import { describe, expect, onTestFinished, test } from 'vitest'
import { createTable, openTable } from '../../src/format/index.js'
import { repair } from '../../src/index.js'
import { errorOf, keyOf } from '../support/databases.js'
import { FIXTURES, flipBit, hasFixtures, tempFolder } from '../support/folders.js'
import { Random } from '../support/random.js'

const PLAIN = { keyFormat: 'plain' }
const newPath = () => path.join(tempFolder(), '000005.ldb')
const pairsOf = (entries) => Array.from(entries, ({ key, value }) => [String(key), String(value)])
const numbered = (count) => Array.from({ length: count }, (_, number) => [keyOf(number), `value ${number}`])

function written(entries, options) {
  const file = newPath()
  const writer = createTable(file, options)
  for (const [key, value, sequence] of entries) {
    if (value === undefined) writer.delete(key, sequence)
    else writer.put(key, value, sequence)
  }
  writer.finish()
  return file
}

function opened(file, options) {
  const table = openTable(file, options)
  onTestFinished(() => table.close())
  return table
}

describe.skipIf(!hasFixtures)('the tables that C++ LevelDB made of Hamlet', () => {
  const hamlet = (name) => path.join(FIXTURES, 'cpp-hamlet-tables', name)
  const words = () =>
    Array.from(fs.readFileSync(hamlet('h.txt'), 'utf8').matchAll(/(\d+) (.+)/g), ([, count, word]) => [word, count])

  test.each(['h.ldb', 'h.no-compression.ldb', 'h.bloom.no-compression.ldb'])('%s matches h.txt', (name) => {
    const table = opened(hamlet(name), PLAIN)
    expect(words()).toHaveLength(1710)
    expect(pairsOf(table.entries())).toEqual(words())
    expect(words().filter(([word, count]) => String(table.get(word).value) !== count)).toEqual([])
  })

  test('our uncompressed table is the same byte for byte', () => {
    const ours = written(words(), { ...PLAIN, compression: 'none', filter: null })
    expect(fs.readFileSync(ours, 'hex')).toBe(fs.readFileSync(hamlet('h.no-compression.ldb'), 'hex'))
  })
})

test.each(['none', 'snappy', 'deflate'])('a table written with %s reads back, and says so', (compression) => {
  const table = opened(written(numbered(500), { ...PLAIN, compression }), PLAIN)
  expect(pairsOf(table.entries())).toEqual(numbered(500))
  expect(new Set(Array.from(table.blocks(), (block) => block.compression))).toEqual(new Set([compression]))
})

test.each(['plain', 'internal'])('every range of %s keys gives what a filter over all entries gives', (keyFormat) => {
  const random = new Random(6)
  const sequences = keyFormat === 'plain' ? [undefined] : [9, 5, 0]
  const all = numbered(100).flatMap(([key]) => (random.chance(0.3) ? [] : sequences.map((n) => [key, `v${n}`, n])))
  const table = opened(written(all, { keyFormat, blockSize: 40 }), { keyFormat })
  const holds = {
    gt: (key, bound) => key > bound,
    gte: (key, bound) => key >= bound,
    lt: (key, bound) => key < bound,
    lte: (key, bound) => key <= bound,
    prefix: (key, bound) => key.startsWith(bound),
  }
  for (let round = 0; round < 200; round++) {
    const names = Object.keys(holds).filter(() => random.chance(0.4))
    const range = Object.fromEntries(names.map((name) => [name, keyOf(random.int(101)).slice(0, 8 + random.int(2))]))
    const expected = all.filter(([key]) => names.every((name) => holds[name](key, range[name])))
    expect(pairsOf(table.entries(range))).toEqual(expected.map(([key, value]) => [key, value]))
  }
})

const VERSIONS = [
  ['', '', 1],
  ['a', undefined, 2 ** 40],
  ['a', 'old', 2],
  ['b', 'new', 4],
  ['b', 'old', 3],
]

test('get gives the newest version, even if that is a deletion', () => {
  const table = opened(written(VERSIONS))
  expect(table.get('a')).toEqual({ type: 'delete', key: Buffer.from('a'), sequence: 2 ** 40 })
  expect(table.get('b')).toEqual({ type: 'put', key: Buffer.from('b'), value: Buffer.from('new'), sequence: 4 })
  expect(table.get('aa')).toBeUndefined()
})

test('classic-level reads a table of ours', async () => {
  const folder = path.dirname(written(VERSIONS))
  await ClassicLevel.repair(folder)
  const db = new ClassicLevel(folder)
  onTestFinished(() => db.close())
  expect(Object.fromEntries(await db.iterator().all())).toEqual({ '': '', b: 'new' })
})

test('repair makes a database of a table', async () => {
  expect(await repair(path.dirname(written(VERSIONS)))).toMatchObject({ tables: 1, lost: [] })
})

test('a custom order is needed to search, but not to read from end to end', () => {
  const options = { ...PLAIN, blockSize: 64, comparator: { name: 'reversed', compare: (a, b) => b.compare(a) } }
  const file = written(numbered(50).reverse(), options)
  const table = opened(file, { ...PLAIN, comparator: options.comparator })
  expect(String(table.get(keyOf(7)).value)).toBe('value 7')
  expect(pairsOf(table.entries({ prefix: 'key00000' }))).toEqual(numbered(10).reverse())
  expect(pairsOf(opened(file, PLAIN).entries())).toEqual(numbered(50).reverse())
})

test('an empty table has no entries', () => {
  expect([...opened(written([])).entries()]).toEqual([])
})

test("results are the caller's to change", () => {
  const table = opened(written(numbered(500), PLAIN), PLAIN)
  const seen = []
  for (const { key, value } of table.entries()) {
    seen.push([String(key), String(value)])
    key.fill(0)
    table.get(keyOf(3)).value.fill(0)
  }
  expect(seen).toEqual(numbered(500))
})

test.each([
  ['a lower key', PLAIN, (writer) => writer.put('a', ''), /Entry 2 is out of order/],
  ['the same plain key', PLAIN, (writer) => writer.put('m', ''), /out of order/],
  ['a sequence for a plain key', PLAIN, (writer) => writer.put('n', '', 1), /no sequences/],
  ['a deletion of a plain key', PLAIN, (writer) => writer.delete('n'), /no deletions/],
  ['a newer version after an older', {}, (writer) => writer.put('m', '', 6), /out of order/],
  ['the same version twice', {}, (writer) => writer.delete('m', 5), /out of order/],
  ['no sequence', {}, (writer) => writer.put('n', ''), /need a sequence/],
  ['a negative sequence', {}, (writer) => writer.put('n', '', -1), /sequence must be/],
  ['a number for a value', {}, (writer) => writer.put('n', 1, 1), /value must be/],
])('%s is refused, and the table can still be finished', async (_, options, add, message) => {
  const file = newPath()
  const sequence = options === PLAIN ? undefined : 5
  const writer = createTable(file, options)
  writer.put('m', '1', sequence)
  expect(await errorOf(() => add(writer))).toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringMatching(message),
  })
  writer.put('z', '2', sequence)
  writer.finish()
  expect(pairsOf(opened(file, options).entries()).join(' ')).toBe('m,1 z,2')
})

test('disposal removes an unfinished table and keeps a finished one', async () => {
  const [unfinished, finished] = [newPath(), newPath()]
  const writers = [createTable(unfinished), createTable(finished)]
  writers[1].finish()
  for (const writer of writers) writer[Symbol.dispose]()
  expect([fs.existsSync(unfinished), fs.existsSync(finished)]).toEqual([false, true])
  expect((await errorOf(() => writers[1].put('a', 'b', 1))).code).toBe('CLOSED')
})

test('a file is never overwritten, and bad options create none', async () => {
  const file = written(VERSIONS)
  expect((await errorOf(() => createTable(file))).code).toBe('ALREADY_EXISTS')
  expect([...opened(file).entries()]).toHaveLength(VERSIONS.length)
  for (const options of [{ keyFormat: 'user' }, { compression: 'lz4' }, { blocksize: 1 }, { encryptionKey: 'k' }]) {
    const other = newPath()
    expect((await errorOf(() => createTable(other, options))).code).toBe('INVALID_ARGUMENT')
    expect(fs.existsSync(other)).toBe(false)
  }
})

test('a damaged block is an error, or with onDamage is all that is left out', async () => {
  const file = written(numbered(500), { ...PLAIN, blockSize: 1 })
  const { offset } = [...opened(file, PLAIN).blocks()][7]
  flipBit(file, offset + 1)
  const table = opened(file, PLAIN)
  const expected = { code: 'CORRUPTION', file: '000005.ldb', offset }
  expect(await errorOf(() => [...table.entries()])).toMatchObject(expected)
  const errors = []
  expect(pairsOf(table.entries({ onDamage: (error) => errors.push(error) }))).toEqual(numbered(500).toSpliced(7, 1))
  expect(errors).toMatchObject([expected])
})

test('each wrong way to open a table has its own error', async () => {
  const plain = written(numbered(5), PLAIN)
  const table = openTable(plain, PLAIN)
  table.close()
  expect((await errorOf(() => table.get('a'))).code).toBe('CLOSED')
  expect((await errorOf(() => openTable(plain))).message).toContain("keyFormat: 'plain'")
  expect((await errorOf(() => openTable(newPath()))).code).toBe('NOT_FOUND')
  expect((await errorOf(() => openTable(tempFolder()))).code).toBe('INVALID_ARGUMENT')
  expect((await errorOf(() => openTable(new URL(import.meta.url)))).code).toBe('CORRUPTION')
})

test('an encrypted table opens with its key alone', async () => {
  const encryptionKey = Buffer.alloc(32, 1)
  const file = written(VERSIONS, { encryptionKey })
  expect(String(opened(file, { encryptionKey }).get('b').value)).toBe('new')
  for (const wrong of [{}, { encryptionKey: Buffer.alloc(32, 2) }]) {
    expect((await errorOf(() => openTable(file, wrong))).code).toBe('WRONG_KEY')
  }
})
