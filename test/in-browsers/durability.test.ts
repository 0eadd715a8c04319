import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { launch } from '../../scripts/browser/launch.js'
import { tempFolder } from '../support/folders.js'
import { evaluatorScripts, inEachBrowser, openTab } from './support.js'

const MB = 1e6
const QUOTA_BYTES = 64 * MB

/** Checks what there is and returns its count. Then it writes on for ever, and posts each count that is complete. */
async function writeOn({ open, countWhole, keyOf, noise, WriteBatch }, isBlocking) {
  const db = await open('db', { lockTimeoutMs: 30_000, writeBufferSize: 40_000, maxFileSize: 30_000 })
  const found = countWhole(db, 200)
  const { problems } = await db.verify()
  setTimeout(async () => {
    for (let count = found; ; count += 2) {
      const batch = new WriteBatch()
      // The early key makes the tables overlap, so that there are compactions to interrupt.
      for (const number of [count, count + 1, count % 97]) batch.put(keyOf(number), noise(number, 200))
      if (isBlocking) db.writeSync(batch)
      else await db.write(batch)
      postMessage(count + 2)
    }
  })
  return { found, problems }
}

async function expectKeeps(tab, completed, isBlocking = false) {
  const { found, problems } = await tab.run(writeOn, isBlocking)
  expect(problems).toEqual([])
  expect(found).toBeGreaterThanOrEqual(completed)
  expect(found % 2).toBe(0)
  await tab.page.waitForFunction((count) => progress > count, { polling: 5 }, found + 700)
}

inEachBrowser(evaluatorScripts, (setting) => {
  const { name, newTab, newOrigin } = setting

  test('every completed write survives a worker that is terminated in mid-write', async () => {
    const tab = await newTab()
    for (let round = 0, completed = 0; round < 12; round++) {
      await expectKeeps(tab, completed, round === 3)
      completed = await tab.page.evaluate(() => {
        worker.terminate()
        return progress
      })
      await tab.startWorker()
    }
  })

  test('every completed write survives a tab that is closed in mid-write', async () => {
    const origin = await newOrigin()
    for (let round = 0, completed = 0; round < 4; round++) {
      const tab = await newTab({ origin })
      await expectKeeps(tab, completed)
      completed = await tab.page.evaluate(() => progress)
      await tab.page.close()
    }
  })

  test('every completed write survives a browser that is killed in mid-write', async () => {
    const [origin, profile] = [await newOrigin(), tempFolder()]
    for (let round = 0, completed = 0; round < 4; round++) {
      const browser = await launch(name, profile)
      const exited = once(browser.process(), 'exit')
      try {
        const tab = await openTab(browser, origin)
        await expectKeeps(tab, completed)
        completed = await tab.page.evaluate(() => progress)
      } finally {
        // Puppeteer would put these copies of Firefox's preferences back after the exit, while the next round reads them.
        for (const file of ['prefs.js', 'user.js']) fs.rmSync(path.join(profile, `${file}.puppeteer`), { force: true })
        process.kill(-browser.process().pid, 'SIGKILL')
        await exited
      }
    }
  })

  test('a full quota is an IO_ERROR that loses nothing, and resume works once there is room', async () => {
    const origin = await newOrigin()
    // Firefox gives one site a fifth of this.
    const browser = await launch(name, undefined, {
      preferences: {
        'dom.quotaManager.temporaryStorage.fixedLimit': (5 * QUOTA_BYTES) / 1024,
      },
    })
    onTestFinished(() => browser.close())
    const tab = await openTab(browser, origin)
    if (name === 'Chromium') {
      const session = await tab.page.createCDPSession()
      await session.send('Storage.overrideQuotaForOrigin', { origin, quotaSize: QUOTA_BYTES })
    }
    const full = await tab.run(async ({ open, state, errorOf, keyOf, noise, countWhole }) => {
      const root = await navigator.storage.getDirectory()
      const filler = await (await root.getFileHandle('filler', { create: true })).createSyncAccessHandle()
      filler.write(new Uint8Array(30e6))
      filler.close()
      const db = await open('db', { writeBufferSize: 1e6 })
      Object.assign(state, { db, completed: 0 })
      state.putUpTo = async (count) => {
        for (; state.completed < count; state.completed++)
          await db.put(keyOf(state.completed), noise(state.completed, 10_000))
      }
      const error = await errorOf(() => state.putUpTo(10_000))
      return {
        error,
        next: await errorOf(() => db.put('k', 'v')),
        completed: state.completed,
        found: countWhole(db, 10_000),
      }
    })
    expect(full.error).toMatchObject({ code: 'IO_ERROR', message: expect.stringMatching(/quota/i) })
    expect(full.next).toMatchObject({ code: 'IO_ERROR', message: expect.stringContaining('resume') })
    expect(full.completed).toBeGreaterThan(1000)
    expect(full.found).toBe(full.completed)

    await tab.run(async ({ state }) => {
      await (await navigator.storage.getDirectory()).removeEntry('filler')
      await state.db.resume()
      await state.putUpTo(state.completed + 300)
    })
    const again = await tab.run(async ({ state, errorOf }) => [
      (await errorOf(() => state.putUpTo(10_000))).code,
      state.completed,
    ])
    expect(again).toEqual(['IO_ERROR', expect.any(Number)])
    await tab.startWorker()
    const found = await tab.run(async ({ open, countWhole }) =>
      countWhole(await open('db', { readOnly: true, lockTimeoutMs: 30_000 }), 10_000),
    )
    expect([again[1], again[1] + 1]).toContain(found)
    expect(found).toBeGreaterThanOrEqual(full.completed + 300)
  })

  test('a database of 1 GB needs seven handles, and what is deleted goes back to the quota while it is open', async () => {
    const found = await (await newTab()).run(async ({ open, destroy, keyOf, noise, usage, sleep, countWhole }) => {
      const handles = { now: 0, most: 0 }
      const { createSyncAccessHandle } = FileSystemFileHandle.prototype
      const { close } = FileSystemSyncAccessHandle.prototype
      FileSystemFileHandle.prototype.createSyncAccessHandle = function (options) {
        handles.most = Math.max(handles.most, ++handles.now)
        return createSyncAccessHandle.call(this, options)
      }
      FileSystemSyncAccessHandle.prototype.close = function () {
        handles.now--
        close.call(this)
      }
      const db = await open('db')
      // Backwards, so that what stays lies at the far end. It never yields, so no handle can be opened meanwhile.
      for (let number = 9999; number >= 0; number--) db.putSync(keyOf(number), noise(number, 100_000))
      const full = { handles: handles.now, bytes: await usage() }
      await db.deleteRange({ gte: keyOf(1000) })
      await db.compactRange()
      for (let waits = 0; waits < 100 && (await usage()) > 130e6; waits++) await sleep(100)
      const shrunk = { bytes: await usage(), count: countWhole(db, 100_000), problems: (await db.verify()).problems }
      await db.close()
      await destroy('db')
      return { full, shrunk, handles, destroyedBytes: await usage() }
    })
    expect(found).toMatchObject({ full: { handles: 7 }, shrunk: { count: 1000, problems: [] }, handles: { now: 0 } })
    expect(found.handles.most).toBeLessThanOrEqual(12)
    expect(found.full.bytes).toBeGreaterThan(1000 * MB)
    expect(found.shrunk.bytes).toBeLessThan(130 * MB)
    // Firefox counts its own index of the files too.
    expect(found.destroyedBytes).toBeLessThan(20 * MB)
  })
})
