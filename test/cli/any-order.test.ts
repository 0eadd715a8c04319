import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { openTable } from '../../src/format/index.js'
import { bloomFilter } from '../../src/index.js'
import { fill, keyOf, openForTest, TINY } from '../support/databases.js'
import { filesIn, flipBit } from '../support/folders.js'
import { CLI, databaseWith, entriesIn, failure, fileWith, newPath, output, run } from './command.js'

const comparator = { name: 'reversed', compare: (a, b) => b.compare(a) }
const KEY = Buffer.alloc(32, 1)

async function withTableAndJournal(db) {
  fill(db, 100)
  await db.flush()
  for (const key of ['in', 'the', 'journal']) db.putSync(key, 'value', { sync: true })
}

test.each([[undefined], [KEY]])(
  'backup and verify work in any order, and say what they did not check',
  async (encryptionKey) => {
    const options = { comparator, encryptionKey }
    const folder = await databaseWith(withTableAndJournal, options)
    const key = encryptionKey ? ['--encryption-key-file', fileWith(KEY)] : []
    const copy = path.join(newPath(), 'deeper')
    expect(await output(['backup', folder, copy, ...key])).toContain('were not checked')
    expect(await entriesIn(copy, options)).toEqual(await entriesIn(folder, options))
    expect(await output(['verify', copy, ...key])).toMatch(
      /No damage .* 100 entries\nNot checked: the order .*"reversed"/,
    )
    expect(JSON.parse(await output(['verify', copy, '--json', ...key]))).toMatchObject({
      ok: true,
      notChecked: ['key order'],
    })
    expect(await failure(7, ['scan', folder, ...key])).toMatch(/order of the keys.*"reversed"/)
  },
)

function endOfData(file) {
  using table = openTable(file)
  const { offset, sizeBytes } = [...table.blocks()].at(-1)
  return offset + sizeBytes + 5
}

test.each([
  ['a data block', /ldb$/, (file) => flipBit(file, 20)],
  ['a filter', /ldb$/, (file) => flipBit(file, endOfData(file) + 3)],
  ['a journal', /log$/, (file) => flipBit(file, 12)],
  ['a table that is cut short', /ldb$/, (file) => fs.truncateSync(file, 100)],
  ['a table that is missing', /ldb$/, (file) => fs.rmSync(file)],
])('verify finds damage in %s', async (_, pattern, damage) => {
  const folder = await databaseWith(withTableAndJournal, { comparator, filter: bloomFilter(10) })
  const file = filesIn(folder, pattern).at(-1)
  damage(file)
  const { status, stdout } = await run(['verify', folder, '--json'])
  expect([status, JSON.parse(stdout)]).toMatchObject([5, { ok: false, problems: [{ file: path.basename(file) }] }])
})

test('a backup of a folder that lacks a table fails, and leaves nothing', async () => {
  const folder = await databaseWith(withTableAndJournal, { comparator })
  fs.rmSync(filesIn(folder, /ldb$/)[0])
  const parent = newPath()
  expect(await failure(5, ['backup', folder, path.join(parent, 'copy')])).toContain('.ldb is missing')
  expect(fs.existsSync(parent)).toBe(false)
})

test('beside a writer that flushes and compacts, a backup is one point in time and verify finds nothing', async () => {
  const folder = newPath()
  const db = await openForTest(folder, { ...TINY, comparator })
  let count = 0
  let isOver = false
  const writing = (async () => {
    for (; !isOver; count++) {
      await db.put(keyOf(count), 'value'.repeat(10))
      if (count % 5 === 0) await new Promise((resolve) => setTimeout(resolve, 2))
    }
  })()
  for (let round = 0; round < 4; round++) {
    const [countBefore, copy] = [count, newPath()]
    await output(['backup', folder, copy])
    const keys = Object.keys(await entriesIn(copy, { comparator })).reverse()
    expect(keys).toEqual(Array.from({ length: Math.max(countBefore, keys.length) }, (_, n) => keyOf(n)))
    await output(['verify', folder])
  }
  isOver = true
  await writing
  expect(db.stats().flushes).toBeGreaterThan(3)
})

test.skipIf(process.platform === 'win32')('a table that is a symbolic link is backed up as a file', async () => {
  const folder = await databaseWith(withTableAndJournal, { comparator })
  const [table] = filesIn(folder, /ldb$/)
  fs.renameSync(table, path.join(folder, '..', 'moved'))
  fs.symlinkSync('../moved', table)
  const copy = newPath()
  await output(['backup', folder, copy])
  expect(await entriesIn(copy, { comparator })).toEqual(await entriesIn(folder, { comparator }))
})

test.skipIf(process.platform === 'win32').each([
  ['EINVAL', 0],
  ['EIO', 8],
])('where syncing a folder gives %s, a backup ends with status %i in any order', async (code, expectedStatus) => {
  const mount = `const fs = require('node:fs'), { fsyncSync } = fs
    fs.fsyncSync = (descriptor) => {
      if (fs.fstatSync(descriptor).isDirectory()) throw Object.assign(new Error('no'), { code: '${code}', syscall: 'fsync' })
      fsyncSync(descriptor)
    }`
  const program = [process.execPath, '--require', fileWith(mount, 'mount.cjs'), CLI]
  for (const options of [{}, { comparator }]) {
    const [folder, copy] = [await databaseWith(withTableAndJournal, options), newPath()]
    const { status, stderr } = await run(['backup', folder, copy], { program })
    expect(status, stderr).toBe(expectedStatus)
    if (status === 0) expect(await entriesIn(copy, options)).toEqual(await entriesIn(folder, options))
    else expect(fs.existsSync(copy)).toBe(false)
  }
})
