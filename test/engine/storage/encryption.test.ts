import { createDecipheriv, createHmac } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { openWith } from '../../../src/engine/opening/open.js'
import { destroy, open, repair } from '../../../src/index.js'
import { readWithLevelDB } from '../../support/classic.js'
import { ALWAYS_WORKER, errorOf, fill, openForTest, TINY, textOf } from '../../support/databases.js'
import { contentsOf, copyOf, editFile, filesIn, flipBit, tempFolder } from '../../support/folders.js'

const encryptionKey = Buffer.alloc(32, 1)
const OPTIONS = { ...TINY, compression: 'none', encryptionKey }

async function filled(options = OPTIONS) {
  const folder = tempFolder()
  const db = await openWith(folder, options, ALWAYS_WORKER)
  await Promise.all([fill(db, 300, () => 'top secret'), db.compactRange()])
  fill(db, 5, () => 'top secret')
  const contents = textOf(db)
  await db.close()
  return { folder, contents }
}

test('no key or value is in the clear, in lost/ or in a checkpoint either, and no two files share a nonce', async () => {
  const { folder, contents } = await filled()
  fs.appendFileSync(filesIn(folder, /\.log$/)[0], 'torn')
  const db = await openForTest(folder, OPTIONS)
  await db.checkpoint(path.join(folder, 'backup'))
  await db.close()
  const files = Object.entries(contentsOf(folder)).filter(([name]) => name !== 'LOCK')
  expect(files.map(([name]) => name)).toEqual(
    expect.arrayContaining([expect.stringMatching(/^lost/), 'backup/CURRENT']),
  )
  expect(files.filter(([, bytes]) => /secret|key000|leveldb/.test(bytes))).toEqual([])
  const distinct = new Set(files.map(([, bytes]) => bytes))
  expect(new Set([...distinct].map((bytes) => bytes.slice(12, 28))).size).toBe(distinct.size)
  expect(textOf(await openForTest(path.join(folder, 'backup'), OPTIONS))).toEqual(contents)
})

test('a file decrypts by the documented layout alone', async () => {
  const { folder } = await filled()
  const file = fs.readFileSync(path.join(folder, 'CURRENT'))
  const derive = (purpose) => createHmac('sha256', encryptionKey).update(purpose).update(file.subarray(12, 28)).digest()
  expect(file.toString('latin1', 0, 12)).toBe('varveEnc\x01\0\0\0')
  expect(file.subarray(28, 44)).toEqual(derive('varvedb check').subarray(0, 16))
  const plain = createDecipheriv('aes-256-ctr', derive('varvedb file'), Buffer.alloc(16)).update(file.subarray(48))
  expect(plain.toString()).toBe(`${path.basename(filesIn(folder, /^MANIFEST/)[0])}\n`)
})

test.each([
  ['another key', OPTIONS, Buffer.alloc(32, 2)],
  ['no key', OPTIONS, undefined],
  ['a key for a plain database', TINY, encryptionKey],
])('%s is WRONG_KEY for open and repair, even without CURRENT, and changes nothing', async (_, options, key) => {
  const { folder } = await filled(options)
  for (const removed of ['LOCK', 'CURRENT']) {
    fs.rmSync(path.join(folder, removed))
    const before = contentsOf(folder)
    for (const call of [open, repair, (location, rest) => open(location, { ...rest, readOnly: true })]) {
      expect(await errorOf(() => call(folder, { encryptionKey: key }))).toMatchObject({ code: 'WRONG_KEY' })
    }
    expect(contentsOf(folder)).toEqual(before)
  }
})

test.each([/^CURRENT/, /^MANIFEST/, /\.log$/, /\.ldb$/])(
  'a damaged header in %s is CORRUPTION, and repair loses nothing to a flipped bit',
  async (pattern) => {
    const { folder, contents } = await filled()
    const readAll = async (copy) => textOf(await openForTest(copy, { ...OPTIONS, readOnly: true }))
    for (const offset of [2, 9, 15, 30, 46]) {
      const copy = copyOf(folder)
      flipBit(filesIn(copy, pattern)[0], offset)
      expect(await errorOf(() => readAll(copy))).toMatchObject({ code: 'CORRUPTION' })
      expect(await repair(copy, OPTIONS)).toMatchObject({ ok: true })
      expect(await readAll(copy)).toEqual(contents)
    }
    editFile(filesIn(folder, pattern)[0], (bytes) => bytes.fill(0, 0, 48))
    await repair(folder, OPTIONS)
    expect(Object.keys(await readAll(folder)).length).toBeGreaterThan(250)
  },
)

test('LevelDB refuses the folder without harming it, and destroy needs no key', async () => {
  const { folder, contents } = await filled()
  await expect(readWithLevelDB(folder)).rejects.toMatchObject({ code: 'LEVEL_DATABASE_NOT_OPEN' })
  const db = await open(folder, OPTIONS)
  expect(textOf(db)).toEqual(contents)
  await db.close()
  await destroy(folder)
  expect(fs.existsSync(folder)).toBe(false)
})
