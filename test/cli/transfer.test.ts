import fs from 'node:fs'
import { expect, test } from 'vitest'
import { EntrySink } from '../../src/cli/records.js'
import { openForTest } from '../support/databases.js'
import { contentsOf } from '../support/folders.js'
import { Random } from '../support/random.js'
import { databaseWith, entriesIn, failure, fileWith, newPath, output, run } from './command.js'

const record = (key, value = 'v') => `${JSON.stringify({ key, value })}\n`
const hexOf = async (folder) =>
  Array.from((await openForTest(folder, { readOnly: true })).entries(), (pair) => pair.map((b) => b.toString('hex')))

test('export and import carry any bytes, through a file or a pipe', async () => {
  const random = new Random(6)
  const source = await databaseWith((db) => {
    for (const text of ['', '\ufeff', '\ufffd', '\r\n', '\u2028', '\0', '\\x41', ' 😀 ']) db.putSync(text, text)
    for (let i = 0; i < 300; i++) db.putSync(random.bytes(1 + random.int(6)), random.bytes(random.int(10_000)))
  })
  const [file, fromFile, fromPipe] = [newPath('all.jsonl'), newPath(), newPath()]
  const { exported } = JSON.parse(await output(['export', source, file, '--json']))
  expect(await output(['import', fromFile, file])).toBe(`Imported ${exported} records\n`)
  await output(['import', fromPipe], { input: await output(['export', source, '--encoding', 'hex']) })
  const expected = await hexOf(source)
  expect(expected).toHaveLength(exported)
  expect(await hexOf(fromFile)).toEqual(expected)
  expect(await hexOf(fromPipe)).toEqual(expected)
  expect(await failure(2, ['export', source, file])).toContain('already exists')
})

test('import takes an indented array that Windows saved as UTF-16', async () => {
  const text = JSON.stringify([{ key: 'é', value: '😀' }], null, 2).replaceAll('\n', '\r\n')
  const folder = newPath()
  await output(['import', folder, fileWith(Buffer.from(`\ufeff${text}`, 'utf16le'))])
  expect(await entriesIn(folder)).toEqual({ é: '😀' })
})

test('a bad record is named by its line, and its file creates nothing', async () => {
  const folder = newPath()
  const message = await failure(2, ['import', folder, fileWith(`${record('a')}\n{"key":"b"}\n`)])
  expect(message).toMatch(/records\.jsonl, line 3: the record has no "value"\. Nothing was imported/)
  expect(fs.existsSync(folder)).toBe(false)
})

test.each([
  ['"a"', /must be an object/],
  ['{"key":"a"}', /has no "value"/],
  ['{"key":"a","value":{}}', /"value" must be a string/],
  ['{"key":"a","value":"YQ==","valueencoding":"base64"}', /has a field "valueencoding"/],
  ['{"key":"a","value":"b","keyEncoding":"latin1"}', /"keyEncoding" must be one of/],
  ['{"key":"\\ud800","value":"b"}', /"key" must be Unicode text/],
])('the record %s is refused with the reason', (text, reason) => {
  const add = () => new EntrySink({ key: 'utf8', value: 'utf8' }).add({ value: JSON.parse(text) })
  expect(add).toThrow(reason)
})

test('a file that is bad after megabytes of good records changes no byte', async () => {
  const folder = await databaseWith((db) => db.put('a', '1'))
  const before = contentsOf(folder)
  const file = fileWith(record('a', 'x'.repeat(1000)).repeat(3000) + record('k'.repeat(2 ** 20 + 1)))
  expect(await failure(2, ['import', folder, file])).toMatch(/line 3001: key is longer than the limit/)
  expect(contentsOf(folder)).toEqual(before)
})

test('from standard input, the records before a bad one go in and are counted', async () => {
  const folder = newPath()
  const { status, stderr } = await run(['import', folder], {
    input: `${record('a')}${record('b')}oops\n${record('c')}`,
  })
  expect(status).toBe(2)
  expect(stderr).toMatch(/standard input, line 3: .*2 records went in/)
  expect(await entriesIn(folder)).toEqual({ a: 'v', b: 'v' })
})

test('standard input that is bad from its start creates nothing', async () => {
  const folder = newPath()
  expect(await failure(2, ['import', folder, '-'], { input: 'key,value\n' })).toContain('Nothing was imported')
  expect(fs.existsSync(folder)).toBe(false)
})
