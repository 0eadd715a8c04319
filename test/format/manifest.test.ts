import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { decodeManifestEdit, readJournal, readManifest } from '../../src/format/index.js'
import { errorOf, fill, keyOf, openForTest } from '../support/databases.js'
import { FIXTURES, filesIn, hasFixtures, tempFolder } from '../support/folders.js'

test.each([{}, { encryptionKey: Buffer.alloc(32, 1) }])('a live MANIFEST lists the tables on disk', async (options) => {
  const folder = tempFolder()
  const db = await openForTest(folder, options)
  fill(db, 100)
  await db.flush()
  const manifest = readManifest(folder, options)
  const [table] = filesIn(folder, /\.ldb$/)
  expect(manifest).toMatchObject({
    comparator: 'leveldb.BytewiseComparator',
    lastSequence: 100,
    tables: [
      {
        number: Number.parseInt(path.basename(table), 10),
        smallestKey: Buffer.from(keyOf(0)),
        largestKey: Buffer.from(keyOf(99)),
      },
    ],
  })
  expect(readManifest(path.join(folder, manifest.file), options)).toEqual(manifest)
})

test.skipIf(!hasFixtures)("the name of Chrome's comparator can be read", () => {
  expect(readManifest(path.join(FIXTURES, 'chrome109-indexeddb')).comparator).toBe('idb_cmp1')
})

test.skipIf(!hasFixtures).each(['bedrock-1.18', 'goleveldb-ipfs'])('the edits of %s add up to its tables', (name) => {
  const { file, tables } = readManifest(path.join(FIXTURES, name))
  const live = new Map()
  for (const { data } of readJournal(path.join(FIXTURES, name, file))) {
    const { removed, added } = decodeManifestEdit(data)
    for (const { number } of removed) live.delete(number)
    for (const table of added) live.set(table.number, table)
  }
  expect(new Set(live.values())).toEqual(new Set(tables))
  const sizesOnDisk = filesIn(path.join(FIXTURES, name), /\.ldb$/).map((table) => fs.statSync(table).size)
  expect(tables.map(({ sizeBytes }) => sizeBytes).sort()).toEqual(sizesOnDisk.sort())
})

test('what is not a readable MANIFEST gets a coded error', async () => {
  const folder = tempFolder()
  expect((await errorOf(() => readManifest(folder))).code).toBe('DB_NOT_FOUND')
  await (await openForTest(folder)).close()
  expect((await errorOf(() => readManifest(folder, { encryptionKey: Buffer.alloc(32) }))).code).toBe('WRONG_KEY')
  expect((await errorOf(() => readManifest(path.join(folder, 'CURRENT')))).code).toBe('CORRUPTION')
  fs.rmSync(filesIn(folder, /^MANIFEST/)[0])
  expect((await errorOf(() => readManifest(folder))).code).toBe('CORRUPTION')
  expect((await errorOf(() => decodeManifestEdit(Buffer.from([99])))).code).toBe('CORRUPTION')
})
