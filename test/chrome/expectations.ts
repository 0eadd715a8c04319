import { inspect } from 'node:util'
import { expect } from 'vitest'
import { everyItem, everyKey, everyValue } from './page-data.js'

export async function all(records) {
  const list = []
  for await (const record of records) list.push(record)
  return list
}

/** It tells apart all that a value can differ in, but for what is in a Blob. */
const shown = (value) => inspect(value, { depth: null, maxStringLength: null, maxArrayLength: null, sorted: true })
const textsOf = (blobs) =>
  Promise.all(blobs.map(async (blob) => Buffer.from(await blob.arrayBuffer()).toString('latin1')))

export async function expectEveryKind(records) {
  const inStore = (name) => records.filter(({ database, store }) => database === 'kinds é' && store === name)
  const stores = new Set(records.filter(({ database }) => database !== 'bulk').map(({ store }) => store))
  expect([...stores]).toEqual(['keys', 'values', 'browser only', 'generated'])
  expect(inStore('keys').map(({ key, value }) => shown([value, key]))).toEqual([...everyKey().entries()].map(shown))

  const expected = everyValue()
  const values = Object.fromEntries(inStore('values').map(({ key, value, error }) => [key, error ?? value]))
  expect(Object.keys(values)).toEqual(Object.keys(expected).sort())
  for (const [name, value] of Object.entries(expected)) expect(shown(values[name]), name).toBe(shown(value))
  expect(values.shared[0]).toBe(values.shared[1])
  const blobsIn = ({ blobs, inBlob }) => textsOf([...blobs, inBlob.beside])
  expect(await blobsIn(values)).toEqual(await blobsIn(expected))

  expect(inStore('generated').map(({ key, value }) => [key, value])).toEqual([
    [1, { n: 1, meta: { id: 1 } }],
    [2, { meta: { x: 1, id: 2 } }],
    ['own', { meta: { id: 'own' } }],
  ])
  expect(inStore('browser only')).toMatchObject([
    {
      key: 0,
      error: { code: 'UNSUPPORTED', message: expect.stringContaining('CryptoKey') },
      bytes: expect.any(Buffer),
    },
    { key: 1, error: { code: 'UNSUPPORTED' } },
    { key: 2, value: 'after them' },
  ])
}

export function expectEveryItem(records, origin) {
  const items = records.filter((record) => record.origin === origin && !record.key.startsWith('filler'))
  expect(Object.fromEntries(items.map(({ key, value }) => [key, value]))).toEqual(everyItem())
}
