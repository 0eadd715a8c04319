import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { open } from '../../src/index.js'
import { textOf } from '../support/databases.js'
import { ROOT, tempFolder } from '../support/folders.js'

export const CLI = path.join(ROOT, 'dist', 'cli.js')

/** Starts the built command. `result` resolves when it has ended. */
export function start(args, { env = {}, program = [process.execPath, CLI] } = {}) {
  const child = spawn(program[0], [...program.slice(1), ...args], {
    env: { ...process.env, VARVEDB_ENCRYPTION_KEY: undefined, ...env },
  })
  onTestFinished(() => child.kill('SIGKILL'))
  const [out, err] = [[], []]
  child.stdout.on('data', (chunk) => out.push(chunk))
  child.stderr.on('data', (chunk) => err.push(chunk))
  const result = once(child, 'close').then(([status, signal]) => {
    const bytes = Buffer.concat(out)
    return { status, signal, bytes, stdout: String(bytes), stderr: String(Buffer.concat(err)) }
  })
  return { child, result }
}

export function run(args, { input, ...options } = {}) {
  const { child, result } = start(args, options)
  child.stdin.end(input)
  return result
}

/** What a command that succeeds prints. */
export async function output(args, options) {
  const { status, stdout, stderr } = await run(args, options)
  expect(status, stderr).toBe(0)
  return stdout
}

/** The one line of a command that fails with `expectedStatus` and prints nothing else. */
export async function failure(expectedStatus, args, options) {
  const { status, stdout, stderr } = await run(args, options)
  expect({ status, stdout }, stderr).toEqual({ status: expectedStatus, stdout: '' })
  expect(stderr).toMatch(/^varvedb: .*\n$/)
  return stderr
}

export const parseLines = (text) => text.split('\n').slice(0, -1).map(JSON.parse)
export const newPath = (name = 'db') => path.join(tempFolder(), name)

export function fileWith(contents, name = 'records.jsonl') {
  const file = newPath(name)
  fs.writeFileSync(file, contents)
  return file
}

/** A closed database that `write` has filled. */
export async function databaseWith(write, options = {}, folder = newPath()) {
  const db = await open(folder, options)
  await write(db)
  await db.close()
  return folder
}

export async function entriesIn(folder, options = {}) {
  const db = await open(folder, { ...options, readOnly: true })
  const entries = textOf(db)
  await db.close()
  return entries
}
