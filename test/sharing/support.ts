import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished } from 'vitest'
import { open } from '../../src/index.js'
import { startScript } from '../support/processes.js'

export const SHARED = { shared: true }

const PEER = `
  import * as varvedb from 'varvedb'
  import readline from 'node:readline'
  const db = await varvedb.open(process.argv[1], eval('(' + process.argv[2] + ')'))
  const [TEXT, state] = [{ encoding: 'utf8' }, {}]
  console.log('{}')
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const outcome = await (async () => ({ value: await eval(JSON.parse(line)) }))().catch((error) => ({ error }))
    const { error } = outcome
    console.log(JSON.stringify(error ? { error: { code: error.code, message: error.stack } } : outcome))
  }`

/** Another process with the database open as `db`. `run` evaluates an expression there, and `options` is one too. */
export async function startPeer(folder, options = '{ shared: true }') {
  const script = startScript(PEER, { args: [folder, options] })
  await script.printed(1)
  let count = 1
  return {
    ...script,
    async run(expression) {
      const index = count++
      script.child.stdin.write(`${JSON.stringify(expression)}\n`)
      await script.printed(index + 1)
      const { value, error } = JSON.parse(script.lines[index])
      if (error) throw Object.assign(new Error(error.message), error)
      return value
    },
  }
}

/** It is closed when the test ends, before any peer that was started earlier is killed. */
export async function openShared(folder, options = {}) {
  const db = await open(folder, { ...SHARED, ...options })
  onTestFinished(() => db.close())
  return db
}

export const sharingFilesIn = (folder, kind = '') =>
  fs.readdirSync(folder).filter((name) => name.startsWith('SHARED-') && name.endsWith(kind))

export async function until(isMet) {
  while (!(await isMet())) await sleep(2)
}

export async function take(watch, count) {
  const batches = []
  while (batches.length < count) batches.push((await watch.next()).value)
  return batches
}
