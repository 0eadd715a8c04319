import { expect, test } from 'vitest'
import { rootBucket } from '../../src/buckets/index.js'
import { errorOf, openForTest } from '../support/databases.js'

const KEY = Buffer.of(0x80, 0xfe)
const VALUE = Buffer.from('é')
const CASES = [
  [{ valueEncoding: 'utf8' }, KEY, 'é'],
  [{ encoding: 'utf8', keyEncoding: 'buffer' }, KEY, 'é'],
  [{ keyEncoding: 'utf8' }, '\ufffd\ufffd', VALUE],
  [{ encoding: 'utf8', valueEncoding: 'buffer' }, '\ufffd\ufffd', VALUE],
  [{ keyEncoding: undefined, valueEncoding: 'buffer' }, KEY, VALUE],
]

function scansOf(reader, options) {
  using cursor = reader.cursor(options)
  cursor.first()
  const [[entry], [key], [value]] = ['entries', 'keys', 'values'].map((part) => reader[part](options))
  return [entry, [key, value], [cursor.key(), cursor.value()]]
}

test.each(CASES)('%j sets keys and values apart in every read', async (options, key, value) => {
  const db = await openForTest()
  using watch = db.watch(options)
  await db.put(KEY, VALUE)
  expect((await watch.next()).value.changes).toEqual([{ type: 'put', key, value }])
  expect(scansOf(db, options)).toEqual(Array(3).fill([key, value]))
  const gotten = [await db.get(KEY, options), db.getSync(KEY, options), ...(await db.getMany([KEY], options))]
  expect(gotten).toEqual([value, value, value])
  await db.update((tx) => {
    const bucket = rootBucket(tx).createBucket('bucket')
    bucket.put(KEY, VALUE)
    expect([...scansOf(bucket, options), bucket.get(KEY, options)]).toEqual([...Array(3).fill([key, value]), value])
  })
})

test.each(['keyEncoding', 'valueEncoding'])('an unknown %s is refused by name', async (name) => {
  const db = await openForTest()
  using tx = db.begin()
  for (const reader of [db, rootBucket(tx)]) {
    for (const read of ['entries', 'keys', 'values', 'cursor']) {
      const error = await errorOf(() => reader[read]({ [name]: 'json' }))
      expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(name) })
    }
  }
})
