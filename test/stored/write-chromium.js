// Has Chromium write its local storage and IndexedDB: `node write-chromium.js <the folder to make>`.
import fs from 'node:fs'
import os from 'node:os'
import { storingScript } from '../chrome/page-data.js'
import { launch, serveScripts } from '../package/chromium.js'

const [target] = process.argv.slice(2)
const profile = fs.mkdtempSync(`${os.tmpdir()}/profile-`)
const browser = await launch('Chromium', profile)
const site = await serveScripts({})
const page = await browser.newPage()
await page.goto(site.origin)
await page.evaluate(storingScript(0))
await browser.close()
site.close()

const keep = (from, to) =>
  fs.cpSync(`${profile}/Default/${from}`, `${target}/${to}`, {
    recursive: true,
    filter: (file) => !/(LOG|LOCK)[.\w]*$/.test(file),
  })
keep('Local Storage/leveldb', 'local-storage')
for (const name of fs.readdirSync(`${profile}/Default/IndexedDB`))
  keep(`IndexedDB/${name}`, name.replace(/.*\.indexeddb/, 'site.indexeddb'))
fs.rmSync(profile, { recursive: true })
