// Projects outside the checkout, and ways to run things in them.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const CONSUMER = path.join(ROOT, 'test/package/consumer')
const HANG_MS = 10 * 60 * 1000

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'varvedb-package-'))
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }))

export const newFolder = (name) => fs.mkdtempSync(path.join(scratch, `${name}-`))
export const tool = (name) => path.join(ROOT, 'node_modules/.bin', name)

/** Returns what the command printed, if it succeeds. */
export function run(cwd, command, ...args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd, encoding: 'utf8', timeout: HANG_MS })
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`, { cause: error })
  return stdout
}

/** A project that holds the consumer's programs, after `npm install` with these arguments. */
export function newProject(name, ...installArguments) {
  const folder = newFolder(name)
  fs.cpSync(CONSUMER, folder, { recursive: true })
  fs.writeFileSync(path.join(folder, 'package.json'), '{ "private": true }\n')
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', ...installArguments)
  return folder
}

export function packTarball() {
  const folder = newFolder('tarball')
  run(ROOT, 'npm', 'pack', '--pack-destination', folder)
  return path.join(folder, fs.readdirSync(folder)[0])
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
