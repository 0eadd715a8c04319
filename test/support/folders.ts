import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** Databases that other programs wrote. They are public data and not part of the project. */
export const FIXTURES = process.env.VARVEDB_FIXTURES ?? path.join(ROOT, '..', 'shared', 'fixtures')
export const hasFixtures = fs.existsSync(path.join(FIXTURES, 'expected.json'))

/** A new, empty folder that goes when the test ends. */
export function tempFolder() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'varvedb-'))
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** A writable copy of a folder's files. */
export function copyOf(source) {
  const folder = tempFolder()
  for (const entry of fs.readdirSync(source, { withFileTypes: true })) {
    if (entry.isFile()) fs.writeFileSync(path.join(folder, entry.name), fs.readFileSync(path.join(source, entry.name)))
  }
  return folder
}

export const copyFixture = (name) => copyOf(path.join(FIXTURES, name))

/** The paths of the files whose names match, in order. */
export function filesIn(folder, pattern) {
  const names = fs.readdirSync(folder).filter((name) => pattern.test(name))
  return names.sort().map((name) => path.join(folder, name))
}

/** Every file's bytes by name, to show that nothing changed. */
export function contentsOf(folder) {
  const files = fs
    .readdirSync(folder, { recursive: true })
    .filter((name) => fs.statSync(path.join(folder, name)).isFile())
  return Object.fromEntries(files.map((name) => [name, fs.readFileSync(path.join(folder, name), 'latin1')]))
}

export function editFile(file, edit) {
  const bytes = fs.readFileSync(file)
  fs.writeFileSync(file, edit(bytes) ?? bytes)
}

export function flipBit(file, offset, bit = 0) {
  editFile(file, (bytes) => {
    bytes[offset < 0 ? bytes.length + offset : offset] ^= 1 << bit
  })
}
