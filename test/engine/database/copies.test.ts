// A bundler or a reload can put several copies of varvedb in one program.
import { expect, onTestFinished, test, vi } from 'vitest'
import * as first from '../../../src/index.js'
import { errorOf, openForTest, TEXT, textOf } from '../../support/databases.js'
import { tempFolder } from '../../support/folders.js'

vi.resetModules()
const second = await import('../../../src/index.js')
const { collection } = await import('../../../src/collections/index.js')

test("each takes the other's batches, and knows its errors", async () => {
  expect(second.WriteBatch).not.toBe(first.WriteBatch)
  const db = await openForTest()
  const batch = new second.WriteBatch().put('a', '1').put('b', '2').delete('a')
  await db.write(batch)
  db.writeSync(batch.clear().put('c', '3'))
  await db.update((tx) => tx.write(batch.clear().put('d', '4')))
  expect(textOf(db)).toEqual({ b: '2', c: '3', d: '4' })
  await collection(db, 'people').insert({ name: 'Ada' })

  const key = Symbol.for('varvedb.batch')
  for (const fake of [Object.create(second.WriteBatch.prototype), { [key]: () => Buffer.alloc(13) }, { [key]: 1 }]) {
    const error = await errorOf(() => db.write(fake))
    expect([error.code, error instanceof second.VarveError]).toEqual(['INVALID_ARGUMENT', true])
  }
  class Narrower extends first.VarveError {}
  const others = [new Error('plain'), null, new first.VarveError('CLOSED', '')]
  expect([...others.map((each) => each instanceof Narrower), others[0] instanceof first.VarveError]).not.toContain(true)
})

test('their shared handles on one folder work as one', async () => {
  const folder = tempFolder()
  const dbs = [await first.open(folder, { shared: true }), await second.open(folder, { shared: true })]
  onTestFinished(() => Promise.all(dbs.map((db) => db.close())))
  dbs[1].putSync('k', 'v')
  expect([dbs[0].getSync('k', TEXT), dbs[1].stats().role]).toEqual(['v', 'owner'])
})
