import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'node:test'
import { newFolder, newProject, projectWith, ROOT, run, tarball, tool } from './projects.js'
import { expectTurn, projectWithOverride, tarballOf } from './stand-ins.js'

/** With the native packages, each suite makes this many. */
const ASSERTIONS = { 'classic-level': 5168, 'classic-level-v1': 5473, leveldown: 1278 }
const STAND_INS = Object.keys(ASSERTIONS)
const INSTALL = ['install', '--no-audit', '--no-fund', '--ignore-scripts', '--prefer-offline']

const project = newProject('stand-ins', '--ignore-scripts', tarball, ...STAND_INS.map(tarballOf), 'tape@5')

for (const name of STAND_INS) {
  test(`varvedb-${name} passes the suite of its abstract class`, (t) => {
    const tap = run(project, process.execPath, 'dependents/abstract-suite.cjs', `varvedb-${name}`, newFolder('suite'))
    const passedCount = Number(/^# pass +(\d+)/m.exec(tap)[1])
    t.diagnostic(`${passedCount} assertions`)
    assert.ok(passedCount >= ASSERTIONS[name])
  })
}

test('each stand-in has varvedb as a peer, no install script, and types that a strict program compiles with', () => {
  for (const name of STAND_INS) {
    const manifest = JSON.parse(fs.readFileSync(path.join(project, `node_modules/varvedb-${name}/package.json`)))
    assert.deepEqual([Object.keys(manifest.peerDependencies), manifest.scripts], [['varvedb'], undefined])
    run(project, tool('publint'), 'run', tarballOf(name), '--strict')
  }
  const types = ['--types', 'node', '--typeRoots', path.join(ROOT, 'node_modules/@types')]
  const flags = ['--noEmit', '--strict', '--module', 'node16', '--target', 'es2022', '--lib', 'es2022', ...types]
  assert.equal(run(project, tool('tsc'), ...flags, 'dependents/types.cts'), '')
})

const DEPENDENTS = [
  [{ level: '6' }, 'leveldown'],
  [{ level: '7' }, 'leveldown'],
  [{ level: '8' }, 'classic-level-v1'],
  [{ level: '9' }, 'classic-level'],
  [{ level: '10' }, 'classic-level'],
  [{ 'y-leveldb': '0.1', yjs: '13' }, 'leveldown'],
  [{ 'y-leveldb': '0.2', yjs: '13' }, 'classic-level-v1'],
  [{ 'pouchdb-node': '9' }, 'leveldown'],
  [{ '@foundryvtt/foundryvtt-cli': '3.0.3' }, 'classic-level-v1'],
]

for (const [dependencies, standIn] of DEPENDENTS) {
  const [[name, version]] = Object.entries(dependencies)
  test(`${name} ${version} runs on varvedb-${standIn}, in turns with the native binding`, () => {
    const [native, ours] = [projectWith('native', { dependencies }), projectWithOverride('npm', dependencies, standIn)]
    for (const each of [native, ours]) run(each, 'npm', ...INSTALL)
    const database = newFolder('turns')
    for (let turn = 0; turn < 5; turn++) {
      expectTurn(turn % 2 === 0 ? ours : native, name, database, turn, { loadedAddon: turn % 2 === 1 })
    }
  })
}
