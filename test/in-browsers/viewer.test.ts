import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { escapedStart, unescaped } from '../../docs/viewer/formats.js'
import { indexedDbComparator } from '../../src/chrome/index.js'
import { open } from '../../src/index.js'
import { fill, keyOf, openForTest } from '../support/databases.js'
import { FIXTURES, filesIn, flipBit, hasFixtures, ROOT, tempFolder } from '../support/folders.js'
import { inEachBrowser } from './support.js'

const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'

let address = ''

beforeAll(async () => {
  const script = path.join(ROOT, 'scripts/.build/serve-viewer.js')
  execFileSync('npx', ['esbuild', 'scripts/serve-viewer.ts', `--outfile=${script}`, '--log-level=warning'], {
    cwd: ROOT,
  })
  const server = spawn(process.execPath, [script], { cwd: ROOT, stdio: ['ignore', 'pipe', 'inherit'] })
  ;[address] = /http\S+/.exec(String(await once(server.stdout, 'data')))
  return () => server.kill()
})

async function sample(folder = tempFolder()) {
  await using db = await open(folder, { compression: 'none' })
  fill(db, 120)
  await db.compactRange()
  db.putSync('json', '{"big":12345678901234567890,"list":[1,{}],"text":"a, b: [c]"}')
  db.putSync(MARKUP, MARKUP)
  db.putSync(Buffer.of(0xff, 0, 0x5c), Buffer.of(0, 1, 0x41))
  return folder
}

inEachBrowser(
  () => ({}),
  (setting) => {
    async function newViewer() {
      const page = await setting.browser.newPage()
      onTestFinished(() => page.close())
      await page.setViewport({ width: 1280, height: 800 })
      await page.goto(address)
      const textsOf = (selector) =>
        page.$$eval(selector, (all) => all.filter((each) => each.checkVisibility()).map((each) => each.textContent))
      return {
        page,
        textsOf,
        shown: (selector) => expect.poll(async () => (await textsOf(selector)).join('|'), { timeout: 20_000 }),
        async choose(folder) {
          const picker = await page.$('#picker')
          if (setting.name === 'Chromium') return picker.uploadFile(folder)
          // Firefox's protocol can give an input only files.
          await picker.evaluate((input) => Object.assign(input, { webkitdirectory: false, multiple: true }))
          await picker.uploadFile(...filesIn(folder, /./))
        },
      }
    }

    test('the keyboard alone pages, searches and reads values, and stored text stays text', async () => {
      const { page, shown, textsOf, choose } = await newViewer()
      const { keyboard } = page
      await choose(await sample())
      await shown('#value').toBe(MARKUP)
      await shown('#selected-key').toBe(MARKUP)
      expect(await page.$$('img, b')).toEqual([])
      expect(await textsOf('#levels .amount')).toEqual(
        [/^1 file/, ...Array(6).fill(/^empty$/), /^1 table/].map((pattern) => expect.stringMatching(pattern)),
      )

      await keyboard.press('ArrowDown')
      await shown('#value').toBe(
        '{\n  "big": 12345678901234567890,\n  "list": [\n    1,\n    {}\n  ],\n  "text": "a, b: [c]"\n}',
      )
      for (const [key, first] of [
        ['PageDown', 48],
        ['PageDown', 98],
        ['PageUp', 48],
        ['ArrowUp', 47],
        ['ArrowDown', 48],
      ]) {
        await keyboard.press(key)
        await shown('#value').toBe(`value ${first}`)
      }
      await shown('#page-number').toBe('Page 2')

      await keyboard.type('/key00011')
      await shown('#keys .key').toBe(Array.from({ length: 10 }, (_, i) => keyOf(110 + i)).join('|'))
      await keyboard.type('x')
      await shown('#no-keys').toBe('No key starts with that.')
      for (const _ of 'key00011x') await keyboard.press('Backspace')
      await keyboard.type('\\xff')
      await shown('#keys .key').toBe('\\xff\\x00\\\\')
      await shown('#value').toMatch(/^000000 {2}00 01 41 +··A$/)
      for (const _ of ['keys', 'earlier', 'later', 'formats']) await keyboard.press('Tab')
      await keyboard.press('ArrowLeft')
      await shown('#remark').toContain('not JSON')
    })

    test('a folder that is no database, or is damaged, is called so', async () => {
      const { shown, choose } = await newViewer()
      await choose(path.join(ROOT, 'docs/guide'))
      await shown('#problem-heading').toBe('This is not a LevelDB database')
      const [damaged, incomplete] = [await sample(), await sample()]
      flipBit(filesIn(damaged, /ldb$/)[0], 50)
      await choose(damaged)
      await shown('#no-keys').toMatch(/cannot be read.*ldb is damaged/)
      fs.rmSync(filesIn(incomplete, /ldb$/)[0])
      await choose(incomplete)
      await shown('#problem-heading').toBe('This database is damaged or incomplete')
      await shown('#keys').toBe('')
    })

    // Only Chromium's protocol can drop a folder, or show what a worker requests.
    test.runIf(setting.name === 'Chromium')(
      'a dropped folder offers each database in it, and nothing is sent',
      async () => {
        const { page, shown } = await newViewer()
        await page.waitForNetworkIdle({ idleTime: 200, concurrency: 1 })
        const requests = []
        page.on('request', (request) => requests.push(request.url()))
        const world = path.join(tempFolder(), 'world')
        await sample(path.join(world, 'db'))
        await open(path.join(world, 'other/empty')).then((db) => db.close())
        const session = await page.createCDPSession()
        const drag = { x: 300, y: 300, data: { items: [], files: [world], dragOperationsMask: 1 } }
        for (const type of ['dragEnter', 'dragOver', 'drop'])
          await session.send('Input.dispatchDragEvent', { type, ...drag })
        await shown('#value').toBe(MARKUP)
        await page.select('#databases', 'world/other/empty')
        await shown('#no-keys').toBe('This database has no keys.')
        expect(requests.filter((url) => !url.startsWith('data:'))).toEqual([])
      },
    )

    test.skipIf(!hasFixtures)("other programs' databases show the keys that Node finds", async () => {
      const { page, shown, textsOf, choose } = await newViewer()
      const names = Object.keys(JSON.parse(fs.readFileSync(path.join(FIXTURES, 'expected.json'))))
      expect(names.length).toBeGreaterThan(5)
      for (const name of names) {
        await page.reload()
        await choose(path.join(FIXTURES, name))
        const comparator = name.includes('indexeddb') ? indexedDbComparator : undefined
        const db = await openForTest(path.join(FIXTURES, name), { readOnly: true, comparator })
        const entries = [...db.entries({ limit: 50 })]
        await shown('#value-size').toMatch(`${entries[0][1].length.toLocaleString('en')} byte`)
        const keys = (await textsOf('#keys .key')).map(unescaped)
        expect(keys, name).toEqual(entries.map(([key]) => new Uint8Array(key)))
      }
    })
  },
)

test('a long key is cut between characters, and what cannot be seen is escaped', () => {
  expect(escapedStart(Buffer.from('cééé'), 4)).toBe('cé…')
  expect(escapedStart(Buffer.from('a b\u00a0\u3164'), 99)).toBe('a b\\xc2\\xa0\\xe3\\x85\\xa4')
})
