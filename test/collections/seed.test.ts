import fs from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { collection, jsonCodec } from '../../src/collections/index.js'
import { tempFolder } from '../support/folders.js'
import { dumpOf, expectError, idsOf, openInMemory } from './support.js'

const schema = z.object({ name: z.string() })
const TEXT = '[\r\n  { "name": "Zoë" },\r\n  { "name": "Ada" }\r\n]\r\n'

function fileOf(contents) {
  const file = path.join(tempFolder(), 'users.json')
  fs.writeFileSync(file, contents)
  return file
}

test.each([
  ['UTF-8', TEXT],
  ['UTF-8 with a byte-order mark', `\ufeff${TEXT}`],
  ['UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['JSON Lines', '{"name":"Zoë"}\n\n{"name":"Ada"}'],
])('a file in %s is loaded in its order', async (_, contents) => {
  const users = collection(await openInMemory(), 'users', { schema })
  expect(await users.seed(pathToFileURL(fileOf(contents)), { id: ({ name }) => name })).toBe(2)
  expect(await idsOf(users)).toEqual(['Ada', 'Zoë'])
})

test('a collection is seeded once, however many try, and even after it is emptied', async () => {
  const db = await openInMemory()
  const users = collection(db, 'users')
  const file = fileOf(TEXT)
  expect(await users.seed(fileOf(''))).toBe(0)
  expect((await Promise.all([users.seed(file), collection(db, 'users').seed(file)])).sort()).toEqual([0, 2])
  for await (const { id } of users) await users.delete(id)
  fs.rmSync(file)
  expect([await users.seed(file), await users.seed([{}]), await users.count()]).toEqual([0, 0, 0])
})

test('a bad file stores nothing, says where it is wrong, and can be tried again', async () => {
  const db = await openInMemory()
  const users = collection(db, 'users', { schema })
  await expectError(
    () => users.seed(fileOf(TEXT.replace('"Ada"', '7'))),
    'VALIDATION',
    'line 3: record 2 is not valid: name',
  )
  await expectError(() => users.seed(fileOf(TEXT.replace('"Ada"', 'Ada'))), 'INVALID_ARGUMENT', 'users.json, line 3')
  await expectError(() => users.seed(fileOf(TEXT.slice(0, -5))), 'INVALID_ARGUMENT', 'users.json')
  await expectError(() => users.seed(path.join(tempFolder(), 'none.json')), 'IO_ERROR', 'none.json')
  await expectError(() => users.seed([{ name: 'Ada' }, {}]), 'VALIDATION', 'source[1]')
  expect(dumpOf(db)).toEqual([])
  expect(await users.seed([{ name: 'Ada' }])).toBe(1)
})

test.each([
  '9007199254740993',
  '-12345678901234567890',
  '9007199254740993.0',

  '1e400',
  '1e-400',
])('the number %s, which would be read as another, is refused', async (number) => {
  const db = await openInMemory()
  const file = fileOf(`{"text":"${number} \\" ${number}"}\n{"ids":[1,${number}]}`)
  await expectError(() => collection(db, 'items').seed(file), 'INVALID_ARGUMENT', `line 2: the number ${number}`)
  expect(dumpOf(db)).toEqual([])
})

test('large numbers that a double keeps are loaded', async () => {
  const items = collection(await openInMemory(), 'items')
  await items.seed(
    fileOf(
      '{"n":[9007199254740992,1152921504606846976,1152921504606847000,1e30,5.9721999999999996e+24,0.0e-400,0.30000000000000004]}',
    ),
  )
  expect((await items.findFirst()).data.n).toEqual([
    2 ** 53,
    2 ** 60,
    2 ** 60,
    1e30,
    Number('5.9721999999999996e+24'),
    0,
    0.1 + 0.2,
  ])
})

test('revive reads the forms of the default codec, from a file or an array, and without it they are data', async () => {
  const db = await openInMemory()
  const data = { at: new Date(5), ids: [2n ** 64n], in: { bytes: Buffer.of(200), n: -Infinity }, $date: { $$: 1 } }
  const text = jsonCodec().encode(data)
  const seeded = async (name, source, options) => {
    await collection(db, name).seed(source, options)
    return (await collection(db, name).findFirst()).data
  }
  expect(await seeded('file', fileOf(text), { revive: true })).toEqual(data)
  expect(await seeded('array', [JSON.parse(text)], { revive: true })).toEqual(data)
  expect(await seeded('plain', fileOf(text))).toEqual(JSON.parse(text))
  const typed = { $schema: 'kept', day: { $date: '2024-02-29' }, time: { $date: '2024-05-01 01:00+0200' } }
  expect(await seeded('typed', [typed], { revive: true })).toEqual({
    $schema: 'kept',
    day: new Date(Date.UTC(2024, 1, 29)),
    time: new Date(Date.UTC(2024, 3, 30, 23)),
  })
})

test.each([
  ...['2023-02-29', '2024-05-01T12:00', '2024-05-01T12:00:00.0001Z', 'May 1', 5].map(($date) => ({ $date })),
  ...[{ $bigint: '' }, { $bigint: 5 }, { $bytes: 'y A=' }, { $bytes: 'yA' }, { $number: 'five' }],
])('revive refuses %j', async (form) => {
  const items = collection(await openInMemory(), 'items')
  const file = fileOf(`{}\n${JSON.stringify({ in: [form] })}`)
  await expectError(() => items.seed(file, { revive: true }), 'VALIDATION', 'line 2: record 2 is not valid: in.0.$')
})

test('a string with millions of escapes is passed over, and two names that revive would merge are refused', async () => {
  const db = await openInMemory()
  expect(await collection(db, 'long').seed(fileOf(JSON.stringify({ n: 1e30, text: '\n'.repeat(5e6) })))).toBe(1)
  await expectError(() => collection(db, 'twins').seed([{ $a: 1, $$a: 2 }], { revive: true }), 'VALIDATION', '$$a')
})
