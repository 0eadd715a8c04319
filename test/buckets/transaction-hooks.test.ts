// The parts of Transaction that layers are built on.
import { expect, test, vi } from 'vitest'
import { WriteBatch } from '../../src/index.js'
import { errorOf, openForTest, TEXT, textOf } from '../support/databases.js'

test('a batch joins a transaction in order, and can be reused at once', async () => {
  const db = await openForTest()
  const batch = new WriteBatch().put('a', '1').put('b', '2').delete('a').put('b', '3')
  await db.update((tx) => {
    tx.put('a', '0')
    tx.write(batch)
    tx.write(batch.clear())
    expect(textOf(tx)).toEqual({ b: '3' })
  })
  expect(textOf(db)).toEqual({ b: '3' })
})

test('callbacks run in turn after the commit, which waits for them', async () => {
  const db = await openForTest()
  const seen = []
  const tx = db.begin()
  tx.afterCommit(async () => seen.push(await db.get('key', TEXT)))
  tx.afterCommit(() => seen.push('second'))
  tx.put('key', 'value')
  await tx.commit({ sync: true })
  expect(seen).toEqual(['value', 'second'])
})

test('a callback does not run after a rollback or a conflict, and runs once when update retries', async () => {
  const db = await openForTest()
  const callback = vi.fn()
  const [rolledBack, conflicted] = [db.begin(), db.begin()]
  for (const tx of [rolledBack, conflicted]) tx.afterCommit(callback)
  rolledBack.rollback()
  conflicted.getSync('key')
  let attempts = 0
  await db.update((tx) => {
    tx.afterCommit(callback)
    attempts++
    if (!tx.hasSync('key')) db.putSync('key', '')
  })
  expect((await errorOf(() => conflicted.commit())).code).toBe('CONFLICT')
  expect([attempts, callback.mock.calls.length]).toEqual([2, 1])
})

test('every failure of a callback is reported, while the commit stands and the others run', async () => {
  const db = await openForTest()
  const [one, two] = [new Error('one'), new Error('two')]
  const failWith = (...errors) =>
    db.update((tx) => {
      tx.put('key', String(errors.length))
      for (const error of errors) tx.afterCommit(() => Promise.reject(error))
    })
  await expect(failWith(one)).rejects.toBe(one)
  await expect(failWith(one, two)).rejects.toMatchObject({ errors: [one, two] })
  expect(textOf(db)).toEqual({ key: '2' })
})

test.each(['write', 'afterCommit'])('%s needs its argument and a writable, open transaction', async (method) => {
  const db = await openForTest()
  const tx = db.begin()
  expect((await errorOf(() => tx[method]('wrong'))).code).toBe('INVALID_ARGUMENT')
  expect((await errorOf(() => db.view((view) => view[method]()))).code).toBe('READ_ONLY')
  tx.rollback()
  expect((await errorOf(() => tx[method]())).code).toBe('CLOSED')
})

test('a transaction says whether it is read-only, and how its keys are ordered', async () => {
  const db = await openForTest()
  expect([db.begin().readOnly, await db.view((tx) => tx.readOnly)]).toEqual([false, true])
  expect(db.begin().comparatorName).toBe(db.stats().comparator)
})
