import fs from 'node:fs'
import { expect, test } from 'vitest'
import { ROOT } from '../support/folders.js'
import { bundle, inEachBrowser } from './support.js'

const guide = fs.readFileSync(`${ROOT}/docs/guide/browser.md`, 'utf8')
const blockNamed = (name) => new RegExp(`^// ${name}\n(.*?)^\`\`\``, 'ms').exec(guide)[1]
const makeScripts = () => Object.fromEntries(['page.js', 'worker.js'].map((name) => [name, bundle(blockNamed(name))]))

inEachBrowser(makeScripts, (setting) => {
  test("the guide's program counts its visits", async () => {
    const origin = await setting.newOrigin()
    const page = await setting.browser.newPage()
    for (const visit of [1, 2, 3]) {
      await page.goto(origin)
      await page.evaluate("import('/page.js').then(() => {})")
      expect(await page.evaluate(() => document.body.textContent)).toBe(`This is visit ${visit}`)
    }
    await page.close()
  })
})
