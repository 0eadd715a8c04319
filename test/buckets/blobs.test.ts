import { expect, test, vi } from 'vitest'
import { blobs, rootBucket } from '../../src/buckets/index.js'
import { errorOf, openForTest, TEXT } from '../support/databases.js'
import { Random } from '../support/random.js'

const CHUNK = 16 * 1024

async function openWithBlob(bytes) {
  const db = await openForTest()
  await db.update((tx) => blobs(tx).put('blob', bytes))
  await db.flush()
  return db
}

test.each([0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 5 * CHUNK + 7])('every region of %i bytes reads back', async (size) => {
  const bytes = new Random(size).bytes(size)
  const store = blobs((await openWithBlob(bytes)).begin())
  expect([store.has('blob'), store.size('blob'), store.get('blob').equals(bytes)]).toEqual([true, size, true])
  const edges = [0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK, size].filter((edge) => edge <= size)
  for (const offset of edges) {
    expect(store.get('blob', { offset }).equals(bytes.subarray(offset))).toBe(true)
    for (const end of edges.filter((edge) => edge >= offset)) {
      expect(store.get('blob', { offset, length: end - offset }).equals(bytes.subarray(offset, end))).toBe(true)
    }
  }
})

test('a region read touches only the header and its own chunks', async () => {
  const tx = (await openWithBlob(Buffer.alloc(100 * CHUNK))).begin()
  const reads = vi.spyOn(tx, 'getSync')
  blobs(tx).get('blob', { offset: 50 * CHUNK - 1, length: 2 })
  expect(reads).toHaveBeenCalledTimes(3)
})

test('getMany mixes keys and regions, and a missing blob is undefined', async () => {
  const store = blobs((await openWithBlob('0123456789')).begin())
  const results = store.getMany(['blob', 'none', { key: Buffer.from('blob'), offset: 2, length: 3 }, { key: 'none' }])
  expect(results.map((bytes) => bytes?.toString())).toEqual(['0123456789', undefined, '234', undefined])
  expect([store.get('none', { offset: 5 }), store.size('none'), store.has('none')]).toEqual([
    undefined,
    undefined,
    false,
  ])
})

test('a region out of bounds or of the wrong form is INVALID_ARGUMENT', async () => {
  const store = blobs((await openWithBlob('0123456789')).begin())
  const regions = [{ offset: 11 }, { length: 11 }, { offset: 10, length: 1 }, { offset: -1 }, { length: 1.5 }]
  for (const region of [...regions, { offset: '1' }, { length: null }, { start: 1 }]) {
    expect((await errorOf(() => store.get('blob', region))).code).toBe('INVALID_ARGUMENT')
    expect((await errorOf(() => store.getMany([{ key: 'blob', ...region }]))).code).toBe('INVALID_ARGUMENT')
  }
  expect((await errorOf(() => store.getMany('blob'))).message).toMatch('requests')
})

test('a blob is written once, and deleting it frees its key and all its chunks', async () => {
  const db = await openWithBlob(Buffer.alloc(3 * CHUNK))
  expect((await errorOf(() => db.update((tx) => blobs(tx).put('blob', 'again')))).code).toBe('ALREADY_EXISTS')
  expect((await errorOf(() => db.view((tx) => blobs(tx).delete('none')))).code).toBe('READ_ONLY')
  expect(await db.update((tx) => [blobs(tx).delete('blob'), blobs(tx).delete('blob')])).toEqual([true, false])
  expect([...db.keys()]).toHaveLength(1)
  await db.update((tx) => blobs(tx).put('blob', 'again'))
  expect(await db.view((tx) => [...blobs(tx).keys(TEXT), String(blobs(tx).get('blob'))])).toEqual(['blob', 'again'])
})

test('a blob commits with the bucket entry that describes it, and only one of two racing puts wins', async () => {
  const db = await openForTest()
  const [first, second] = ['first', 'second'].map((name) => {
    const tx = db.begin()
    blobs(tx).put('blob', name)
    rootBucket(tx).put(name, 'blob')
    return tx
  })
  await first.commit()
  expect((await errorOf(() => second.commit())).code).toBe('CONFLICT')
  const view = db.begin()
  expect([...rootBucket(view).keys(TEXT), String(blobs(view).get('blob'))]).toEqual(['first', 'first'])
})

test('a put that fails part way leaves nothing in the transaction', async () => {
  const tx = (await openForTest()).begin()
  // Short enough for the header's key, and too long for a chunk's.
  expect((await errorOf(() => blobs(tx).put('k'.repeat(2 ** 20 - 10), 'value'))).code).toBe('LIMIT_EXCEEDED')
  expect([...tx.keys()]).toEqual([])
})

test('a lost chunk is CORRUPTION, and the other regions can still be read', async () => {
  const db = await openWithBlob(Buffer.alloc(2 * CHUNK, 'x'))
  await db.delete([...db.keys()].at(-1))
  const store = blobs(db.begin())
  expect((await errorOf(() => store.get('blob'))).code).toBe('CORRUPTION')
  expect(String(store.get('blob', { length: 2 }))).toBe('xx')
})
