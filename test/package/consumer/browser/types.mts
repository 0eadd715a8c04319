import { collection, Level, open, openFolder, rootBucket } from 'varvedb/browser'

await using db = await open('name', { comparator: { name: 'length', compare: (a, b) => a.length - b.length } })
const value = await db.get('key')
if (value !== undefined) {
  new Blob([value])
  // @ts-expect-error It is no Buffer.
  value.readUInt8(0)
}
await db.view((tx) => rootBucket(tx).buckets()[0] satisfies Uint8Array)
;(await collection<{ age: number }>(db, 'users').insert({ age: 1 })).data.age satisfies number
await openFolder([new File([], 'CURRENT')])

const level = new Level<string, { count: number }>('name', { valueEncoding: 'json' })
level.on('write', (operations: object[]) => operations.length)
;(await level.get('key'))?.count satisfies number | undefined
// @ts-expect-error A value has a count.
await level.put('key', {})
