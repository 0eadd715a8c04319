import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { fill } from '../support/databases.js'
import { filesIn, flipBit } from '../support/folders.js'
import { databaseWith, entriesIn, failure, newPath, output, run } from './command.js'

const withTable = (options) =>
  databaseWith((db) => {
    fill(db, 1000)
    return db.flush()
  }, options)
const statsOf = async (folder) => JSON.parse(await output(['stats', folder, '--json']))

test('a damaged block is found by verify, passed over by dump and removed by repair', async () => {
  const folder = await withTable()
  expect(await output(['verify', folder])).toMatch(/^No damage.*1 table with 1,000 entries\n$/)
  const [table] = filesIn(folder, /\.ldb$/)
  flipBit(table, 10)

  const verified = await run(['verify', folder, '--json'])
  expect(verified.status).toBe(5)
  expect(JSON.parse(verified.stdout)).toMatchObject({
    ok: false,
    problems: [{ file: path.basename(table), offset: 0 }],
  })
  const exported = newPath('out.jsonl')
  expect(await failure(5, ['export', folder, exported])).toContain('Run "varvedb verify"')
  expect(fs.existsSync(exported)).toBe(false)
  const dumped = await run(['dump', folder])
  expect(dumped).toMatchObject({ status: 5, stderr: expect.stringContaining('damaged at byte 0') })

  expect(await output(['repair', folder])).toMatch(/^Lost: .*Kept: lost\/.*Repaired/s)
  const survivors = Object.keys(await entriesIn(folder))
  expect(dumped.stdout.match(/key\d+/g)).toEqual(survivors)
  expect(survivors.length).toBeGreaterThan(500)
})

test('without CURRENT, commands point to repair, and repair loses nothing', async () => {
  const folder = await withTable({ compression: 'none' })
  fs.rmSync(path.join(folder, 'CURRENT'))
  expect(await failure(5, ['put', folder, 'a', '1'])).toContain('run "varvedb repair"')
  expect(await run(['verify', folder])).toMatchObject({
    status: 5,
    stdout: expect.stringContaining('CURRENT is missing'),
  })
  expect(await output(['repair', folder])).toContain('Nothing was lost')
  expect(Object.keys(await entriesIn(folder))).toHaveLength(1000)
})

test('a half-written table that is not in the database does not fail a dump', async () => {
  const folder = await withTable()
  fs.writeFileSync(path.join(folder, '000099.ldb'), 'half')
  expect(await run(['dump', folder])).toMatchObject({ status: 0, stderr: expect.stringContaining('not part of') })
})

test('compact frees space, and changes the compression only when asked', async () => {
  const folder = await withTable({ compression: 'none' })
  await databaseWith((db) => db.deleteRange({ gte: 'key000500' }), { compression: 'none' }, folder)
  const { bytesBefore, bytesAfter } = JSON.parse(await output(['compact', folder, '--json']))
  expect(bytesAfter).toBeLessThan(bytesBefore / 2)
  expect(await statsOf(folder)).toMatchObject({ compression: 'none', tables: { files: 1, bytes: bytesAfter } })
  await output(['compact', folder, '--compression', 'deflate'])
  expect((await statsOf(folder)).compression).toBe('deflate')
})

test('stats and dump work on tables in any order', async () => {
  const comparator = { name: 'reversed', compare: (a, b) => b.compare(a) }
  const folder = await withTable({ comparator, blockSize: 64 })
  expect(await statsOf(folder)).toMatchObject({ comparator: 'reversed', tables: { files: 1 } })
  expect((await output(['dump', folder])).match(/key\d+/g)).toEqual(
    Object.keys(await entriesIn(folder, { comparator })),
  )
})

test('backup refuses a folder that is not empty', async () => {
  const folder = await withTable()
  expect(await failure(2, ['backup', folder, path.dirname(folder)])).toContain('new or empty folder')
})

test('repair sums up what it has to say of every table, and its JSON lists each', async () => {
  const damaged = async () => {
    const folder = await databaseWith(
      (db) => {
        fill(db, 1000)
        return db.compactRange()
      },
      { maxFileSize: 1024 },
    )
    fs.rmSync(filesIn(folder, /MANIFEST/)[0])
    return folder
  }
  const { length } = JSON.parse(await output(['repair', await damaged(), '--json'])).mayHaveComeBack
  expect((await output(['repair', await damaged()])).split('\n')).toEqual([
    expect.stringMatching(/^May be back: No surviving MANIFEST edit lists/),
    expect.stringMatching(`^  and ${length - 1} more like it, in ${length - 1} files from .*ldb to .*ldb`),
    expect.stringMatching(/^Repaired/),
    '',
  ])
})
