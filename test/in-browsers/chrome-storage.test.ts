import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { launch } from '../../scripts/browser/launch.js'
import { serveScripts } from '../../scripts/browser/site.js'
import { indexedDbComparator, readIndexedDb, readLocalStorage } from '../../src/chrome/index.js'
import { open } from '../../src/index.js'
import { all, expectEveryItem, expectEveryKind } from '../chrome/expectations.js'
import { bulkRecord, storingScript } from '../chrome/page-data.js'
import { failure, output } from '../cli/command.js'
import { tempFolder } from '../support/folders.js'

const BULK_COUNT = 20_000
const SLOWLY = { timeout: 60_000, interval: 200 }

async function newSite() {
  const site = await serveScripts({})
  onTestFinished(() => site.close())
  return site
}

async function visit(site, profile, flags) {
  const browser = await launch('Chromium', profile, { flags })
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  await page.goto(site.origin)
  return { browser, page }
}

function indexedDbIn(profile) {
  const parent = path.join(profile, 'Default', 'IndexedDB')
  return path.join(
    parent,
    fs.readdirSync(parent).find((name) => !name.endsWith('.blob')),
  )
}

async function expectSoundTables(folder, comparator) {
  await using db = await open(folder, { readOnly: true, comparator })
  const { problems, entries } = await db.verify()
  expect([problems, entries > 0]).toEqual([[], true])
}

function expectBulk(records, count) {
  const bulk = records.filter(({ database }) => database === 'bulk')
  const isRight = ({ store, key, value }, n) =>
    store === 'records' && key === n && JSON.stringify(value) === JSON.stringify(bulkRecord(n))
  expect([bulk.length, bulk.filter((record, n) => !isRight(record, n)).slice(0, 3)]).toEqual([count, []])
}

test('all that a page stores is read back, from tables, while Chromium runs, and Chromium opens a backup', async () => {
  const [site, profile] = [await newSite(), tempFolder()]
  const first = await visit(site, profile)
  await first.page.evaluate(() => {
    for (let i = 0; i < 2000; i++) localStorage.setItem(`filler ${i}`, `${i}€`.repeat(300))
  })
  await first.page.evaluate(storingScript(BULK_COUNT))
  const folder = indexedDbIn(profile)
  const records = await all(readIndexedDb(folder))
  await expectEveryKind(records)
  expectBulk(records, BULK_COUNT)
  await expectSoundTables(folder, indexedDbComparator)
  const backup = path.join(tempFolder(), 'backup')
  await output(['backup', folder, backup])
  await first.browser.close()

  fs.rmSync(folder, { recursive: true })
  fs.cpSync(backup, folder, { recursive: true })
  const second = await visit(site, profile)
  const seen = await second.page.evaluate(async () => {
    const result = (request) =>
      new Promise((resolve) => Object.assign(request, { onsuccess: () => resolve(request.result) }))
    const store = (await result(indexedDB.open('bulk'))).transaction('records').objectStore('records')
    return [localStorage.length, ...(await Promise.all([store.count(), store.index('tags').count('t1')].map(result)))]
  })
  expect(seen).toEqual([2006, BULK_COUNT, BULK_COUNT / 5])
  await second.browser.close()

  const local = path.join(profile, 'Default', 'Local Storage', 'leveldb')
  const items = await all(readLocalStorage(local))
  expectEveryItem(items, site.origin)
  expect(items.filter(({ key, value }) => value === `${key.slice('filler '.length)}€`.repeat(300))).toHaveLength(2000)
  await expectSoundTables(local)
})

test('a transaction that Chromium has written in part is not seen, before or after it is killed', async () => {
  const [site, profile] = [await newSite(), tempFolder()]
  const { browser, page } = await visit(site, profile)
  await page.evaluate(storingScript(2000))
  await page.evaluate(() => {
    const records = bulk.transaction('records', 'readwrite').objectStore('records')
    records.delete(IDBKeyRange.bound(0, 499))
    for (let n = 1000; n < 9000; n++) records.put({ ...globalThis.bulkRecord(n), isUncommitted: true })
    const keepOpen = () => Object.assign(records.get(0), { onsuccess: keepOpen })
    keepOpen()
  })
  const folder = indexedDbIn(profile)
  await vi.waitFor(async () => {
    await using db = await open(folder, { readOnly: true, comparator: indexedDbComparator })
    expect([...db.values()].filter((value) => value.includes('isUncommitted')).length).toBeGreaterThan(4000)
  }, SLOWLY)
  expectBulk(await all(readIndexedDb(folder)), 2000)
  const exit = once(browser.process(), 'exit')
  process.kill(-browser.process().pid, 'SIGKILL')
  await exit
  expectBulk(await all(readIndexedDb(folder)), 2000)
})

test('the SQLite files that Chromium can write in its place are called so', async () => {
  const [site, profile] = [await newSite(), tempFolder()]
  const { browser, page } = await visit(site, profile, ['--enable-features=IdbSqliteBackingStore'])
  await page.evaluate(storingScript(0))
  await browser.close()
  const folder = indexedDbIn(profile)
  expect(await failure(3, ['export', folder, '--chrome'])).toContain('is an SQLite database')
  await expect(all(readIndexedDb(folder))).rejects.toMatchObject({
    code: 'UNSUPPORTED',
    message: expect.stringContaining('SQLite'),
  })
})
