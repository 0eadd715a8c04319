const fs = require('node:fs')
const { open, WriteBatch } = require('varvedb')

// jsdom hides these two, which abstract-level needs.
const { TextDecoder, TextEncoder } = require('node:util')
Object.assign(globalThis, { TextDecoder, TextEncoder })
const { Level } = require('varvedb/level')

test.each([false, true])('a database works, with fake timers: %s', async (fakesTimers) => {
  if (fakesTimers) jest.useFakeTimers()
  const folder = fs.mkdtempSync('db-')
  const db = await open(folder, { shared: true, writeBufferSize: 512 * 1024 })
  const watch = db.watch()
  for (let i = 0; i < 5000; i++) await db.write(new WriteBatch().put(Buffer.from(`key${i}`), 'value '.repeat(50)))
  await db.compactRange()
  expect([(await watch.next()).value.sequence, await db.verify()]).toMatchObject([1, { ok: true, entries: 5000 }])
  await db.close()
  const level = new Level(folder)
  expect(await level.get('key4999')).toBe('value '.repeat(50))
  await level.close()
})
