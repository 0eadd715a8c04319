// Only compiled. An `@ts-expect-error` fails the check if a type has decayed to `any`.
import { open } from 'varvedb'
import { rootBucket } from 'varvedb/buckets'
import { collection } from 'varvedb/collections'
import { openTable } from 'varvedb/format'
import { type BatchOperation, type IteratorOptions, Level, type VarveLevel } from 'varvedb/level'
import { batch, db } from './types-require.cjs'

const engine = await open('folder')
await engine.write(batch)
await db.engine.update((tx) => rootBucket(tx).createBucket('people'))
await collection<{ born: number }>(db.engine, 'people').count()
export const text: string | undefined = await engine.get('key', { encoding: 'utf8' })

const people: VarveLevel<string, { born: number }> = db
const operations: BatchOperation<typeof people, string, { born: number }>[] = [{ type: 'del', key: 'ada' }]
const scan: IteratorOptions<string, { born: number }> = { gte: 'a', highWaterMarkBytes: 1, snapshot: people.snapshot() }
await people.batch(operations, { sync: true })
await people.batch().put('ada', { born: 1815 }).write({ sync: true })
await people.compactRange(Buffer.of(0), Buffer.of(255), { keyEncoding: 'buffer' })
export const years: number[] = (await people.iterator(scan).all()).map(([, person]) => person.born)
export const town: string | undefined = new Level('towns').sublevel('uk').getSync('london', { keyEncoding: 'utf8' })

// @ts-expect-error
await engine.put('key', 7)
// @ts-expect-error
await people.put('ada', { born: '1815' })
// @ts-expect-error
openTable(7)
