// Prints how it goes to open a folder that classic-level has open, for reading and for writing, and then once it is closed.
import fs from 'node:fs'
import { ClassicLevel } from 'classic-level'
import { open } from 'varvedb'

const folder = fs.mkdtempSync('db-')
const native = new ClassicLevel(folder)
await native.put('k', 'v')
const failureOf = (options) =>
  open(folder, options).then(
    (db) => db.close(),
    (error) => error,
  )
const [reading, writing] = [await failureOf({ readOnly: true }), await failureOf({})]
await native.close()
const db = await open(folder)
const isExplained = /C\+\+ LevelDB/.test(reading?.message)
console.log(
  JSON.stringify({ reading: reading?.code, isExplained, writing: writing?.code, value: String(db.getSync('k')) }),
)
await db.close()
