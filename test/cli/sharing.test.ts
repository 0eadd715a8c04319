import { once } from 'node:events'
import { expect, test } from 'vitest'
import { WriteBatch } from '../../src/index.js'
import { openShared } from '../sharing/support.js'
import { openForTest, textOf } from '../support/databases.js'
import { fileWith, newPath, output, parseLines, start } from './command.js'

test('the commands that write work beside a shared owner', async () => {
  const folder = newPath()
  const db = await openShared(folder)
  await db.put('old', 'value')
  await output(['put', folder, 'new', 'value'])
  await output(['del', folder, 'old'])
  await output(['import', folder, fileWith('{"key":"imported","value":"too"}\n')])
  await output(['compact', folder])
  expect(textOf(db)).toEqual({ imported: 'too', new: 'value' })
  expect(db.stats()).toMatchObject({ role: 'owner', flushes: 1, memtableBytes: 0 })
})

test('watch prints the changes of a range as they come', async () => {
  const folder = newPath()
  const db = await openForTest(folder)
  const { child, result } = start(['watch', folder, '--prefix', 'a', '--limit', '3'])
  await once(child.stderr, 'data')
  await db.write(new WriteBatch().put('a\t1', 'one').put('b', 'other').delete('a2'))
  await once(child.stdout, 'data')
  await db.write(new WriteBatch().put('a3', '').put('a4', 'beyond the limit'))
  expect(await result).toMatchObject({ status: 0, stdout: '3\tput\ta\\x091\tone\n3\tdelete\ta2\n5\tput\ta3\t\n' })
})

test('watch prints JSON until it is interrupted', async () => {
  const folder = newPath()
  const db = await openShared(folder)
  const { child, result } = start(['watch', folder, '--json'])
  const writing = setInterval(() => db.putSync('k', 'v'), 10)
  await once(child.stdout, 'data').finally(() => clearInterval(writing))
  child.kill('SIGINT')
  const { signal, stdout } = await result
  expect(signal).toBe('SIGINT')
  expect(parseLines(stdout)[0]).toEqual({ sequence: expect.any(Number), type: 'put', key: 'k', value: 'v' })
})
