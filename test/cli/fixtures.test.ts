import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { copyFixture, FIXTURES, filesIn, hasFixtures } from '../support/folders.js'
import { blockTypesOf } from '../support/tables.js'
import { failure, newPath, output, parseLines } from './command.js'

const EXPECTED = hasFixtures ? JSON.parse(fs.readFileSync(path.join(FIXTURES, 'expected.json'))) : {}
const INDEXED_DB = 'chrome109-indexeddb'
const sha256 = (text) => createHash('sha256').update(text).digest('hex')
const blockTypesIn = (folder) => new Set(filesIn(folder, /\.ldb$/).flatMap(blockTypesOf))

describe.skipIf(!hasFixtures)('databases that other programs wrote', () => {
  test('scan gives the expected entries', async () => {
    for (const name of ['bedrock-1.18', 'bitcoin-txindex', 'chrome150-localstorage', 'foundry-token-cover']) {
      const listing = await output(['scan', path.join(FIXTURES, name), '--encoding', 'hex'])
      expect(sha256(listing.replaceAll('\t', ' ')), name).toBe(EXPECTED[name].sha256)
    }
  })

  test.each([INDEXED_DB, 'goleveldb-ipfs'])("the newest versions in a dump are %s's entries", async (name) => {
    const records = parseLines(await output(['dump', path.join(FIXTURES, name), '--json', '-e', 'hex']))
    const newest = new Map(records.sort((a, b) => a.sequence - b.sequence).map(({ key, value }) => [key, value]))
    const lines = [...newest].flatMap(([key, value]) => (value === undefined ? [] : `${key} ${value}\n`))
    expect(sha256(lines.sort().join(''))).toBe(EXPECTED[name].sha256)
  })

  test('dump shows old versions and deletions, MANIFEST edits and plain tables', async () => {
    const folder = path.join(FIXTURES, 'cpp2012-db-stage-4')
    expect(await output(['dump', path.join(folder, '000005.sst')])).toMatch(
      /^000005.sst\t5\tdelete\tbar\n000005.sst\t2\tput\tbar\ttwo\n/,
    )
    expect(await output(['dump', path.join(folder, 'MANIFEST-000004')])).toContain('165 B, "bar" to "foo"')
    const hamlet = path.join(FIXTURES, 'cpp-hamlet-tables', 'h.ldb')
    expect(await failure(2, ['dump', hamlet])).toContain('--plain-keys')
    expect(parseLines(await output(['dump', hamlet, '--plain-keys', '--json']))).toHaveLength(1710)
  })

  test("older Chromes' storage is decoded", async () => {
    const records = parseLines(await output(['export', path.join(FIXTURES, INDEXED_DB), '--chrome']))
    expect(records).toMatchObject([
      { database: 'IndexedDB test', store: 'test store a', key: 1, value: { test_set: { $set: [1, 2, 3] } } },
      { key: 2, value: { test_date: { $date: '2023-02-12T23:20:30.457Z' } } },
      // Their blob files are not among the fixtures.
      ...Array(2).fill({ error: { code: 'IO_ERROR' } }),
    ])
    const items = parseLines(await output(['export', path.join(FIXTURES, 'chrome150-localstorage'), '--chrome']))
    expect(items.at(-1)).toEqual({ origin: 'http://127.0.0.1:8117', key: 'unicode', value: '日本語 café ☕' })
  })

  test('stats draws the levels', async () => {
    const stats = await output(['stats', path.join(FIXTURES, 'bedrock-1.18')])
    expect(stats).toMatch(/Compression +deflate/)
    expect(stats).toMatch(/Journal +1 +747.6 KiB {2}█{40}\nLevel 0 +- +-\nLevel 1 +1 +516.9 KiB {2}█{27}▊\n/)
  })

  test.each([
    ['bitcoin-txindex', 0],
    ['chrome150-localstorage', 0],
    ['bedrock-2015-zlib', 2],
    ['cpp2012-db-stage-4', 1],
  ])('writing to %s and backing it up keep to block type %i', async (name, type) => {
    const [folder, copy] = [copyFixture(name), newPath()]
    await output(['put', folder, 'new', 'compressible '.repeat(200)])
    await output(['backup', folder, copy])
    await output(['del', folder, 'new'])
    for (const each of [folder, copy]) expect(blockTypesIn(each).add(0)).toEqual(new Set([0, type]))
  })
})
