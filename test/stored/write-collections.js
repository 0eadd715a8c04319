// Writes a collection in the layout of one release: `node write-collections.js <its checkout, built> <the folder to make>`.
import path from 'node:path'
import { pathToFileURL } from 'node:url'

const [checkout, folder] = process.argv.slice(2)
const load = (entry) => import(pathToFileURL(path.resolve(checkout, `dist/${entry}.js`)).href)
const [{ open }, { collection }, { rootBucket }] = await Promise.all(['index', 'collections', 'buckets'].map(load))

const db = await open(folder, { compression: 'deflate' })
const tasks = collection(db, 'tasks', { indexes: [{ field: 'n', unique: true }, 'project'] })
const items = Array.from({ length: 1100 }, (_, n) => ({ n, project: n % 10, tags: [n % 3] }))
await tasks.insertMany(items, { id: ({ n }) => `t${n}` })
await tasks.softDelete('t1')

// Layout 2 is left in the middle of a migration, which `t2` has failed.
if ('list' in tasks) {
  const indexes = [{ fields: ['project', 'n'] }, { field: 'tags', multi: true }]
  const later = collection(db, 'tasks', {
    indexes,
    version: 2,
    migrate: (data) => (data.n === 2 ? undefined : { ...data, n: data.n + 1 }),
  })
  await later.update('t3', {}, { expiresAt: new Date('9000-01-01') })
  await later.insert({ n: -1, project: 0, tags: [0] }, { id: 'expired', expiresAt: Date.now() + 200 })
  await db.update((tx) => rootBucket(tx).createBucket('counted').nextSequence())
}
await db.flush()
await db.close()
