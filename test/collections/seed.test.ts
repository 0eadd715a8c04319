import fs from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { collection } from '../../src/collections/index.js'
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
