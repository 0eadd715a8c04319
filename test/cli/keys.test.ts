import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { openForTest } from '../support/databases.js'
import { contentsOf, tempFolder } from '../support/folders.js'
import { databaseWith, entriesIn, failure, newPath, output, parseLines, run } from './command.js'

test('put creates a database, get reads it and del deletes from it', async () => {
  const folder = newPath()
  await output(['put', folder, '--', 'größe', '-20'])
  expect(await output(['get', folder, 'größe'])).toBe('-20\n')
  expect(JSON.parse(await output(['del', folder, 'größe', '--json']))).toEqual({ ok: true, existed: true })
  expect(await failure(1, ['get', folder, 'größe'])).toContain('There is no key "größe"')
  expect(await run(['del', folder, 'größe'])).toMatchObject({ status: 0, stderr: expect.stringContaining('no key') })
})

test('keys and values can be any bytes', async () => {
  const folder = newPath()
  await output(['put', folder, '00ff', 'G/8K', '--key-encoding', 'hex', '--value-encoding', 'base64'])
  expect((await run(['get', folder, '\\x00\\xff', '--key-encoding=escaped', '--raw'])).bytes.toString('hex')).toBe(
    '1bff0a',
  )
  for (const [key, encoding] of [
    ['\\x00\\xff', 'escaped'],
    ['00ff', 'hex'],
  ]) {
    expect((await run(['get', folder, key, '-e', encoding, '--raw'])).bytes.toString('hex')).toBe('1bff0a')
  }
  expect((await run(['scan', folder, '-e', 'escaped', '--raw'])).bytes.toString('hex')).toBe('00ff091bff0a0a')
  expect(await output(['get', folder, '00FF', '-e', 'hex'])).toBe('1bff0a\n')
  expect(await output(['scan', folder])).toBe('\\x00\\xff\t\\x1b\\xff\\x0a\n')
  expect((await run(['scan', folder, '--raw'])).bytes.toString('hex')).toBe('00ff091bff0a0a')
  expect(await failure(1, ['get', folder, '\\x00\\xff'])).toContain('--key-encoding escaped')
})

test('scan takes a prefix, bounds, a direction and a limit', async () => {
  const folder = await databaseWith((db) => {
    for (const key of ['a', 'b1', 'b2', 'b3', 'c']) db.putSync(key, key.toUpperCase())
  })
  const scan = (...flags) => output(['scan', folder, ...flags])
  expect(await scan('--prefix', 'b', '--reverse', '--limit', '2')).toBe('b3\tB3\nb2\tB2\n')
  expect(await scan('--gt', 'a', '--lte', 'b2', '--keys')).toBe('b1\nb2\n')
  expect(await scan('--gte', 'b1', '--lt', 'c', '--count')).toBe('3\n')
  expect(parseLines(await scan('-n1', '--json'))).toEqual([{ key: 'a', value: 'A' }])
})

test('beside a live writer, reading works and changes nothing, and writing is refused', async () => {
  const folder = tempFolder()
  const db = await openForTest(folder)
  await db.put('a', '1')
  const before = contentsOf(folder)
  const copy = newPath()
  const commands = [['get', 'a'], ['scan'], ['stats'], ['dump'], ['export'], ['verify'], ['backup', copy]]
  await Promise.all(commands.map(([name, ...rest]) => output([name, folder, ...rest])))
  expect(await failure(4, ['put', folder, 'a', '2'])).toContain('Stop that program first')
  expect(contentsOf(folder)).toEqual(before)
  expect(await entriesIn(copy)).toEqual({ a: '1' })
})

test('only put and import create anything at a mistyped path', async () => {
  const parent = tempFolder()
  const commands = ['get a', 'del a', 'scan', 'stats', 'dump', 'verify', 'compact', 'repair'].map((text) =>
    text.split(' '),
  )
  commands.push(['export', path.join(parent, 'out')], ['backup', path.join(parent, 'copy')])
  for (const [name, ...rest] of commands) {
    expect(await failure(3, [name, path.join(parent, 'typo'), ...rest])).toContain('does not exist')
  }
  expect(fs.readdirSync(parent)).toEqual([])
})

test('a path above or inside a database gets the right one, and no new database', async () => {
  const profile = tempFolder()
  const folder = await databaseWith(() => {}, {}, path.join(profile, 'Default', 'Local Storage', 'leveldb'))
  expect(await failure(3, ['scan', profile])).toContain(`There is one in "${folder}"`)
  expect(await failure(3, ['put', profile, 'a', '1'])).toContain(folder)
  expect(await failure(3, ['stats', path.join(folder, 'CURRENT')])).toContain(`Give its folder, "${folder}"`)
  expect(fs.readdirSync(profile)).toEqual(['Default'])
})
