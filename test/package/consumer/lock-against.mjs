// Opens the given folder. Given a runtime too, it has that one try as well, and prints how the attempt ended.
import { execFileSync } from 'node:child_process'
import { open } from 'varvedb'

const [program, folder, runtime] = process.argv.slice(1)
const db = await open(folder).catch((error) => console.log(JSON.stringify(error.code)))
if (db !== undefined) console.log(runtime ? String(execFileSync(runtime, [program, folder])) : '"opened"')
await db?.close()
