import path from 'node:path'
import { test } from 'node:test'
import { newFolder, newProject, run } from './projects.js'
import { expectTurn, projectWithOverride } from './stand-ins.js'

const managers = newProject('managers', '--ignore-scripts', 'pnpm@10', 'yarn@1')
const registry = run(managers, 'npm', 'config', 'get', 'registry').trim()

for (const manager of ['pnpm', 'yarn']) {
  test(`the guide's override works with ${manager}`, () => {
    for (const [version, standIn] of [
      ['7', 'leveldown'],
      ['8', 'classic-level-v1'],
      ['10', 'classic-level'],
    ]) {
      const project = projectWithOverride(manager, { level: version }, standIn)
      // Yarn would take a tarball of the same name and version from its cache.
      const cache = manager === 'yarn' ? ['--cache-folder', newFolder('cache')] : []
      run(
        project,
        path.join(managers, 'node_modules/.bin', manager),
        'install',
        '--ignore-scripts',
        '--registry',
        registry,
        ...cache,
      )
      expectTurn(project, 'level', newFolder('db'), 0, { loadedAddon: false })
    }
  })
}
