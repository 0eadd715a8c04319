import { expect, test } from 'vitest'
import { rootBucket } from '../../src/buckets/index.js'
import { errorOf, openForTest } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'

const nextIn = (tx, name) => rootBucket(tx).createBucketIfNotExists(name).nextSequence()

test('each bucket counts from 1, across reopening, and shows no entry for it', async () => {
  const folder = tempFolder()
  const first = await openForTest(folder)
  const numbers = await first.update((tx) => [
    ...['a', 'a', 'b'].map((name) => nextIn(tx, name)),
    rootBucket(tx).nextSequence(),
  ])
  expect(numbers).toEqual([1, 2, 1, 1])
  await first.close()
  const db = await openForTest(folder)
  await db.update((tx) => {
    const bucket = rootBucket(tx).bucket('a')
    expect([bucket.nextSequence(), [...bucket.keys()], bucket.buckets()]).toEqual([3, [], []])
    rootBucket(tx).deleteBucket('a')
    expect([nextIn(tx, 'a'), nextIn(tx, 'b')]).toEqual([1, 2])
  })
})

test('a rollback uses up no number, concurrent updates get different ones, and a view gets none', async () => {
  const db = await openForTest()
  const tx = db.begin()
  nextIn(tx, 'a')
  tx.rollback()
  const numbers = await Promise.all([1, 2, 3, 4].map(() => db.update(async (tx) => nextIn(tx, 'a'))))
  expect(numbers.sort()).toEqual([1, 2, 3, 4])
  expect((await errorOf(() => db.view((tx) => nextIn(tx, 'a')))).code).toBe('READ_ONLY')
})
