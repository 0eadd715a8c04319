// Is the guest of a copy of itself, kills that, and prints what it has seen.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { open } from 'varvedb'

async function own(folder) {
  await open(folder, { shared: true })
  process.stdin.resume()
  console.log('open')
}

async function visit() {
  const folder = fs.mkdtempSync('db-')
  const [runtime, ...flags] = JSON.parse(process.env.RUNTIME_COMMAND ?? JSON.stringify([process.execPath]))
  const owner = spawn(runtime, [...flags, process.argv[1], folder], { stdio: ['pipe', 'pipe', 'inherit'] })
  await once(owner.stdout, 'data')
  const db = await open(folder, { shared: true })
  const watch = db.watch({ encoding: 'utf8' })
  await db.put('k', 'async')
  db.putSync('k', 'blocking')
  const roles = [db.stats().role]
  owner.kill('SIGKILL')
  await once(owner, 'exit')
  db.putSync('k', 'after the kill')
  roles.push(db.stats().role)
  await db.close()
  const watched = []
  for await (const { changes } of watch) watched.push(changes[0].value)
  console.log(JSON.stringify({ roles, watched }))
}

process.argv.length > 2 ? own(process.argv[2]) : visit()
