import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { newProject, run, tarball } from './projects.js'

const PATIENCE_MS = 120_000

const project = newProject('next', '--ignore-scripts', tarball, 'next@16', 'react@19', 'react-dom@19')
const next = path.join(project, 'node_modules/.bin/next')
const page = path.join(project, 'app/page.js')

async function until(look) {
  for (const deadlineMs = Date.now() + PATIENCE_MS; Date.now() < deadlineMs; await sleep(200)) {
    const found = await look()
    if (found) return found
  }
  assert.fail('Next.js did not get there in time')
}

/** Gives `use` a way to fetch from the server, which is on a loopback port of the system's choosing. */
async function serving(flags, use) {
  const server = spawn(next, [...flags, '--hostname', '127.0.0.1', '--port', '0'], { cwd: project, detached: true })
  let printed = ''
  for (const stream of [server.stdout, server.stderr]) {
    stream.on('data', (chunk) => {
      printed += chunk
    })
  }
  try {
    const origin = await until(() => /Ready/.test(printed) && /http:\/\/127\.0\.0\.1:\d+/.exec(printed)?.[0])
    await use(async (route) => (await fetch(origin + route)).text())
  } catch (cause) {
    throw new Error(`Next.js printed:\n${printed}`, { cause })
  } finally {
    process.kill(-server.pid, 'SIGKILL')
    await once(server, 'close')
  }
}

async function expectPageAndRouteShare(get) {
  assert.match(await get('/'), /has 1 keys/)
  assert.deepEqual(JSON.parse(await get('/api')), { keyCount: 2, knowsErrors: true })
  assert.match(await get('/'), /has 3 keys/)
}

for (const bundler of ['--turbopack', '--webpack']) {
  test(`in Next.js with ${bundler}, a page and a route use one database, in production and through a reload`, async () => {
    const startAfresh = () => fs.rmSync(path.join(project, 'data'), { recursive: true, force: true })
    fs.cpSync(path.join(project, 'next'), project, { recursive: true })
    run(project, next, 'build', bundler)
    startAfresh()
    await serving(['start'], expectPageAndRouteShare)
    startAfresh()
    await serving(['dev', bundler], async (get) => {
      await expectPageAndRouteShare(get)
      fs.appendFileSync(path.join(project, 'lib/db.js'), 'export const edition = 2\n')
      fs.writeFileSync(page, fs.readFileSync(page, 'utf8').replace('edition-one', 'edition-two'))
      const keyCount = await until(async () => /edition-two has (\d+)/.exec(await get('/'))?.[1])
      assert.equal(JSON.parse(await get('/api')).keyCount, Number(keyCount) + 1)
    })
  })
}
