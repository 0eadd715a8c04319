import fs from 'node:fs'
import path from 'node:path'
import { ClassicLevel } from 'classic-level'
import { expect, onTestFinished, test } from 'vitest'
import { createJournal, decodeBatch, encodeBatch, readJournal } from '../../src/format/index.js'
import { WriteBatch } from '../../src/index.js'
import { errorOf } from '../support/databases.js'
import { filesIn, flipBit, tempFolder } from '../support/folders.js'
import { Random } from '../support/random.js'

const textsOf = (records) => Array.from(records, ({ data }) => String(data))

function written(records, options = {}, file = path.join(tempFolder(), '000003.log')) {
  const journal = createJournal(file, options)
  for (const record of records) journal.append(record)
  journal.close()
  return file
}

test.each([{}, { encryptionKey: Buffer.alloc(32, 1) }])('records of any size come back as copies', (options) => {
  const random = new Random(6)
  const records = [0, 1, 32_740, 0, 32_761, 100_000, 700_000, 5].map((length) => random.bytes(length))
  const read = [...readJournal(written(records, options), options)]
  expect(read.map(({ data }) => data.toString('base64'))).toEqual(records.map((data) => data.toString('base64')))
  expect(read.slice(0, 3).map(({ offset }) => offset)).toEqual([0, 7, 15])
})

test("we read classic-level's journal, and it reads ours", async () => {
  const folder = tempFolder()
  const db = new ClassicLevel(folder)
  onTestFinished(() => db.close())
  await db.put('a', '1')
  await db.del('b')
  await db.close()
  const [file] = filesIn(folder, /\.log$/)
  expect([...readJournal(file)].flatMap(({ data }) => decodeBatch(data))).toEqual([
    { type: 'put', key: Buffer.from('a'), value: Buffer.from('1'), sequence: 1 },
    { type: 'delete', key: Buffer.from('b'), sequence: 2 },
  ])

  written([encodeBatch(new WriteBatch().delete('a').put('c', '3'), 3)], {}, path.join(folder, '000009.log'))
  await db.open()
  expect(await db.iterator().all()).toEqual([['c', '3']])
})

test('an encoded batch does not change with the batch', () => {
  const batch = new WriteBatch().put('a', '1')
  const data = encodeBatch(batch, 2 ** 40)
  batch.clear().put('b', '2')
  expect(decodeBatch(data)).toMatchObject([{ key: Buffer.from('a'), sequence: 2 ** 40 }])
})

test('a torn tail ends the records, and is reported', () => {
  const file = written(['one', 'two'])
  fs.truncateSync(file, 18)
  const tails = []
  expect(textsOf(readJournal(file, { onTornTail: (tail) => tails.push(tail) }))).toEqual(['one'])
  expect(tails).toEqual([{ file: '000003.log', offset: 10, bytes: 8 }])
})

test('damage before good records is an error, or with onDamage is passed over', async () => {
  const file = written(['one', 'two', 'three'])
  flipBit(file, 18)
  const expected = { code: 'CORRUPTION', file: '000003.log', offset: 10 }
  expect(await errorOf(() => [...readJournal(file)])).toMatchObject(expected)
  const errors = []
  expect(textsOf(readJournal(file, { onDamage: (error) => errors.push(error) }))).toEqual(['one', 'three'])
  expect(errors).toMatchObject([expected])
})

test('a journal never passes for an empty one because of its encryption', async () => {
  const options = { encryptionKey: Buffer.alloc(32, 1) }
  expect((await errorOf(() => readJournal(written(['one'], options)))).code).toBe('WRONG_KEY')
  expect((await errorOf(() => readJournal(written(['one']), options))).code).toBe('WRONG_KEY')
})

test('bad arguments get coded errors', async () => {
  const file = path.join(tempFolder(), 'events')
  const journal = createJournal(file)
  expect((await errorOf(() => journal.append(5))).code).toBe('INVALID_ARGUMENT')
  journal[Symbol.dispose]()
  expect((await errorOf(() => journal.append('late'))).code).toBe('CLOSED')
  expect((await errorOf(() => createJournal(file))).code).toBe('ALREADY_EXISTS')
  expect((await errorOf(() => readJournal(`${file}.missing`))).code).toBe('NOT_FOUND')
  expect((await errorOf(() => decodeBatch(Buffer.from('no batch at all')))).code).toBe('CORRUPTION')
  expect((await errorOf(() => encodeBatch(new WriteBatch(), 1.5))).code).toBe('INVALID_ARGUMENT')
})
