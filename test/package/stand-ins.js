// The tarballs of the stand-ins, and projects that get one through an override, as the guide says to.
import fs from 'node:fs'
import path from 'node:path'
import { expectReport, newFolder, projectWith, ROOT, run, tarball } from './projects.js'

const folder = newFolder('stand-ins')
run(ROOT, 'npm', 'run', 'pack:replacements', '--', folder)

export function tarballOf(name) {
  return path.join(
    folder,
    fs.readdirSync(folder).find((file) => /^varvedb-(.*)-[\d.]+\.tgz$/.exec(file)[1] === name),
  )
}

/** Where each package manager looks for overrides. npm would take a relative path as being from the dependent. */
const OVERRIDES = {
  npm: (native) => ({ overrides: { [native]: `$${native}` } }),
  pnpm: (native, file) => ({ pnpm: { overrides: { [native]: file } } }),
  yarn: (native, file) => ({ resolutions: { [native]: file } }),
}

export function projectWithOverride(manager, dependencies, standIn) {
  const native = standIn.replace('-v1', '')
  const file = `file:vendor/${path.basename(tarballOf(standIn))}`
  const own = { varvedb: `file:vendor/${path.basename(tarball)}`, ...(manager === 'npm' && { [native]: file }) }
  const project = projectWith(manager, {
    dependencies: { ...dependencies, ...own },
    ...OVERRIDES[manager](native, file),
  })
  for (const each of [tarball, tarballOf(standIn)]) fs.cpSync(each, path.join(project, 'vendor', path.basename(each)))
  return project
}

export function expectTurn(project, name, database, turn, { loadedAddon }) {
  expectReport({ loadedAddon }, project, process.execPath, 'dependents/take-turn.cjs', name, database, String(turn))
}
