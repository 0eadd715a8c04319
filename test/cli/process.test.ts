import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { fill, TINY } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { CLI, databaseWith, entriesIn, fileWith, newPath, run, start } from './command.js'

/** Far more than a pipe holds. */
const largeDatabase = () => databaseWith((db) => fill(db, 5000, () => 'x'.repeat(1000)))

test.each(['scan', 'dump', 'export'])('%s ends quietly when its reader has had enough', async (name) => {
  const { child, result } = start([name, await largeDatabase()])
  await once(child.stdout, 'data')
  child.stdout.destroy()
  expect(await result).toMatchObject({ status: 0, stderr: '' })
})

describe.skipIf(process.platform === 'win32')('Ctrl-C', () => {
  test('stops an import that waits for input, with a true count of what went in', async () => {
    const folder = newPath()
    const { child, result } = start(['import', folder])
    const created = once(child.stderr, 'data')
    const lines = Array.from({ length: 1500 }, (_, n) => `{"key":"${n}","value":"${'x'.repeat(1000)}"}\n`)
    await new Promise((resolve) => child.stdin.write(lines.join(''), resolve))
    await created
    child.kill('SIGINT')
    const { signal, stderr } = await result
    expect(signal).toBe('SIGINT')
    const [, count = '0'] = /Interrupted\. (?:Nothing was imported|([\d,]+) records went in)/.exec(stderr)
    expect(Object.keys(await entriesIn(folder))).toHaveLength(Number(count.replace(',', '')))
  })

  const INTERRUPTING_AT_FIRST_LINK = `const fs = require('node:fs'), { linkSync } = fs
    let hasSent = false
    fs.linkSync = (...paths) => {
      hasSent ||= process.kill(process.pid, 'SIGINT')
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)
      return linkSync(...paths)
    }`
  const REVERSED = { name: 'reversed', compare: (a, b) => b.compare(a) }

  test.each([[undefined], [REVERSED]])('stops a backup, and leaves the folders as they were', async (comparator) => {
    const folder = await databaseWith(
      (db) => {
        fill(db, 300)
        return db.compactRange()
      },
      { ...TINY, comparator },
    )
    const program = [process.execPath, '--require', fileWith(INTERRUPTING_AT_FIRST_LINK, 'interrupt.cjs'), CLI]
    const empty = tempFolder()
    for (const copy of [path.join(empty, 'new', 'copy'), empty]) {
      const result = await run(['backup', folder, copy], { program })
      expect(result).toMatchObject({ signal: 'SIGINT', stderr: 'varvedb: Interrupted. No backup was made\n' })
      expect(fs.readdirSync(empty)).toEqual([])
    }
  })

  test('stops a scan whose reader has stalled', async () => {
    const { child, result } = start(['scan', await largeDatabase()])
    await once(child.stdout, 'data')
    child.stdout.pause()
    child.kill('SIGINT')
    await once(child, 'exit')
    child.stdout.resume()
    expect(await result).toMatchObject({ signal: 'SIGINT', stderr: 'varvedb: Interrupted\n' })
  })
})

const hasScript = String(spawnSync('script', ['--version']).stdout).includes('util-linux')

describe.skipIf(!hasScript)('on a terminal', () => {
  const onTerminal = (command, env) => [
    ['--quiet', '--return', '--command', command.replace('varvedb', '"$NODE" "$CLI"'), '/dev/null'],
    { program: ['script'], env: { ...env, NODE: process.execPath, CLI, SHELL: '/bin/sh', TERM: 'xterm' } },
  ]

  test('get escapes control bytes, which it does not in a pipe', async () => {
    const folder = await databaseWith((db) => db.put('a', '\x1b[31mred\nline'))
    expect((await start(...onTerminal('varvedb get "$DB" a', { DB: folder })).result).stdout).toBe(
      '\\x1b[31mred\r\nline\r\n',
    )
    expect((await run(['get', folder, 'a'])).stdout).toBe('\x1b[31mred\nline\n')
  })

  test('long work shows progress, and erases it before the result', async () => {
    const { child, result } = start(...onTerminal('head -n 1 | varvedb import "$DB"', { DB: newPath() }))
    await once(child.stdout, 'data')
    child.stdin.write('{"key":"a","value":"1"}\n')
    const { stdout } = await result
    expect(stdout).toContain('Importing: 0 records')
    expect(stdout.split('\r\x1b[K').at(-1)).toMatch(/^(varvedb: Created.*\r\n)?Imported 1 record\r\n$/)
  })
})
