// Each folder here must open for ever. One that is named after a commit was written by it, with write.js.

import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { blobs, rootBucket } from '../../src/buckets/index.js'
import { collection } from '../../src/collections/index.js'
import { repair } from '../../src/index.js'
import { PoolDisk } from '../simulation/pool-disk.js'
import { openForTest, TEXT, textOf } from '../support/databases.js'
import { copyOf, ROOT } from '../support/folders.js'
import { Random } from '../support/random.js'

const STORED = path.join(ROOT, 'test', 'stored')
const KEYS = { plain: undefined, encrypted: Buffer.alloc(32, 7) }
const releases = fs.readdirSync(STORED).filter((name) => /^[0-9a-f]{7}$/.test(name))

async function expectWhole(db) {
  const plain = Object.fromEntries(Array.from({ length: 48 }, (_, i) => [`key${i + 2}`, `value ${i + 2}`]))
  expect(textOf(db, { prefix: 'key' })).toEqual({ ...plain, key1: 'in the journal' })
  await db.view((tx) => {
    expect(rootBucket(tx).bucket('outer').bucket('inner').get('key', TEXT)).toBe('in a bucket')
    expect(blobs(tx).get('blob').toString()).toBe('abcdefghij'.repeat(2000))
  })
  const users = collection(db, 'users')
  expect(await users.listIndexes()).toMatchObject([{ field: 'email', unique: true, ready: true }, { field: 'age' }])
  const { items } = await users.find({ where: { age: { gte: 20 } } })
  expect(items).toMatchObject([{ id: 'a', data: { email: 'a@example.com', age: 30, joined: new Date(0) } }])
  expect(await users.get('b', { includeDeleted: true })).toMatchObject({ deletedAt: expect.any(Date) })
  expect((await db.verify()).problems).toEqual([])
}

test.each(releases.flatMap((release) => Object.keys(KEYS).map((kind) => [kind, release])))(
  'the %s database that %s wrote opens whole',
  async (kind, release) => {
    const [folder, repaired] = [1, 2].map(() => copyOf(path.join(STORED, release, kind)))
    const options = { encryptionKey: KEYS[kind] }
    await expectWhole(await openForTest(folder, { ...options, readOnly: true }))
    const db = await openForTest(folder, options)
    await db.compactRange()
    await expectWhole(db)
    expect((await repair(repaired, options)).ok).toBe(true)
    await expectWhole(await openForTest(repaired, options))
  },
)

// Chromium wrote these real files: it imported the plain database of 50d7471, compacted it and put `key1` again.
test("a database in version 1 of the browser's layout opens whole", async () => {
  const disk = new PoolDisk(new Random(1), 4)
  for (const [name, file] of disk.real) file.bytes = fs.readFileSync(path.join(STORED, 'browser-1', name))
  await expectWhole(await openForTest(disk.mount(), { readOnly: true }))
  const db = await openForTest(disk.mount())
  await db.compactRange()
  await expectWhole(db)
})
