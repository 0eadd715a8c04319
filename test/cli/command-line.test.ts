import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { parseCommandLine } from '../../src/cli/command-line.js'
import { COMMANDS } from '../../src/cli/commands/all.js'
import { commandHelp, mainHelp } from '../../src/cli/help.js'
import { ROOT } from '../support/folders.js'
import { failure, newPath, output, run } from './command.js'

test('--help and --version print to standard output', async () => {
  expect(await output(['--help'])).toBe(`${mainHelp()}\n`)
  expect(await output(['scan', '-h'])).toMatch(/--prefix <key>.*Examples:/s)
  expect(await output(['--version'])).toBe(`${JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'))).version}\n`)
})

test('the help fits 80 columns, and its examples parse', () => {
  const lines = [mainHelp(), ...COMMANDS.map(commandHelp)].flatMap((help) => help.split('\n'))
  expect(lines.filter((line) => line.length > 80)).toEqual([])
  for (const { examples, name } of COMMANDS) {
    for (const example of examples) {
      const words = /varvedb ([^|>]*)/.exec(example)[1].match(/"[^"]*"|\S+/g)
      expect(parseCommandLine(words)).toMatchObject({ kind: 'run', command: { name } })
    }
  }
})

test.each([
  [['frob'], /The commands are get, put/],
  [['delete', 'db', 'a'], /Use "del"/],
  [['--json'], /A command is missing/],
  [['put', 'db', 'a'], /<value> is missing/],
  [['put', 'db', 'a', 'two', 'words'], /too many arguments/],
  [['put', '', 'a', 'b'], /<dir> is empty/],
  [['put', 'db', 'a', '-high'], /no option -high.*put "--" before it/],
  [['get', 'db', 'a', '--limit', '1'], /get has no option --limit/],
  [['scan', 'db', '--prefix', '--keys'], /--prefix needs a value/],
  [['scan', 'db', '--keys=no'], /--keys takes no value/],
  [['scan', 'db', '--gt', 'a', '--gt', 'b'], /given twice/],
  [['scan', 'db', '--raw', '--json'], /not both/],
])('%j is refused with the remedy', (args, message) => {
  expect(() => parseCommandLine(args)).toThrow(message)
})

test('a bad value is one line and status 2, and creates nothing', async () => {
  const folder = newPath()
  expect(await failure(2, ['put', folder, 'xy', '00', '-e', 'hex'])).toContain('<key> must be hex')
  expect(await failure(2, ['put', folder, 'a', 'b', '--compression', 'z\nip'])).toContain('snappy, deflate, none')
  expect(await failure(2, ['put', folder, 'caf\ufffd', 'b'])).toContain('not valid UTF-8')
  expect(await failure(2, ['scan', folder, '--limit', '1e3'])).toContain('whole number')
  expect(fs.existsSync(folder)).toBe(false)
})

test('with --json an error is JSON too', async () => {
  const { status, stderr } = await run(['stats', newPath(), '--json'])
  expect([status, JSON.parse(stderr).error.code]).toEqual([3, 'DB_NOT_FOUND'])
})
