// Projects outside the checkout, and ways to run things in them.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const CONSUMER = path.join(ROOT, 'test/package/consumer')
const HANG_MS = 10 * 60 * 1000

// No tool is to report on its use, or to look for a newer version of itself.
Object.assign(process.env, { NEXT_TELEMETRY_DISABLED: '1', DENO_NO_UPDATE_CHECK: '1', NO_UPDATE_NOTIFIER: '1' })

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'varvedb-package-'))
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }))

export const newFolder = (name) => fs.mkdtempSync(path.join(scratch, `${name}-`))
export const tool = (name) => path.join(ROOT, 'node_modules/.bin', name)

function succeed(cwd, command, args) {
  const result = spawnSync(command, args, { cwd, encoding: 'utf8', maxBuffer: Infinity, timeout: HANG_MS })
  const { status, stdout, stderr, error } = result
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`, { cause: error })
  return result
}

/** Returns what the command printed, if it succeeds. */
export const run = (cwd, command, ...args) => succeed(cwd, command, args).stdout

/** It must also give no warning. */
export function runQuietly(cwd, command, ...args) {
  assert.equal(succeed(cwd, command, args).stderr, '')
}

/** A project that holds the consumer's programs, and has this in its package.json. */
export function projectWith(name, manifest) {
  const folder = newFolder(name)
  fs.cpSync(CONSUMER, folder, { recursive: true })
  fs.writeFileSync(path.join(folder, 'package.json'), JSON.stringify({ private: true, ...manifest }))
  return folder
}

/** The same, after `npm install` with these arguments. */
export function newProject(name, ...installArguments) {
  const folder = projectWith(name, {})
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', ...installArguments)
  return folder
}

function packTarball() {
  const folder = newFolder('tarball')
  run(ROOT, 'npm', 'pack', '--pack-destination', folder)
  return path.join(folder, fs.readdirSync(folder)[0])
}

export const tarball = packTarball()

/** What the consumer's `exercise` reports when nothing has fallen back on slower means. */
export const AT_FULL_SPEED = { tablesWrittenBy: 'the worker', usedKernels: true }

export const SHARES = { roles: ['guest', 'owner'], watched: ['async', 'blocking', 'after the kill'] }

export function expectReport(expected, folder, ...command) {
  assert.deepEqual(JSON.parse(run(folder, ...command)), expected)
}

/** The URL of a new repository with the checkout's files as they are now, committed or not. */
export function gitUrlOfCheckout() {
  const folder = newFolder('repository')
  const isSource = (file) => !['.git', 'node_modules', 'dist'].includes(path.relative(ROOT, file))
  fs.cpSync(ROOT, folder, { recursive: true, filter: isSource })
  const git = (...args) => run(folder, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', ...args)
  git('init')
  git('add', '.')
  git('commit', '--message', 'Copy the checkout')
  return `git+${pathToFileURL(folder)}`
}

/** The path of a program from a package that carries one. */
export function installProgram(packageName, version, program) {
  const folder = newProject(program, '--ignore-scripts', `${packageName}@${version}`)
  return path.join(folder, 'node_modules', packageName, 'bin', program)
}
