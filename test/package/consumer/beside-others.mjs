// For Windows. Prints how it goes to open a folder that another LevelDB has open.
import fs from 'node:fs'
import { ClassicLevel } from 'classic-level'
import { open } from 'varvedb'

const UV_FS_O_EXLOCK = 0x10000000

const folder = fs.mkdtempSync('db-')
async function attempt(options) {
  try {
    await (await open(folder, options)).close()
    return 'opened'
  } catch ({ code, message }) {
    return /C\+\+ LevelDB/.test(message) ? `${code}, explained` : code
  }
}

const native = new ClassicLevel(folder)
await native.put('k', 'v')
const besideClassic = [await attempt({ readOnly: true }), await attempt({})]
await native.close()

// Google's own port holds its journal like this.
const journal = fs.readdirSync(folder).find((name) => name.endsWith('.log'))
fs.openSync(`${folder}/${journal}`, fs.constants.O_WRONLY | UV_FS_O_EXLOCK)
console.log(JSON.stringify({ besideClassic, besideUnshared: await attempt({ readOnly: true }) }))
