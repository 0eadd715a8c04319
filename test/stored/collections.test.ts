// write-collections.js wrote `collections-1` with 50d7471, and `collections-2` with the commit that added that folder.
import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { rootBucket } from '../../src/buckets/index.js'
import { collection } from '../../src/collections/index.js'
import { open } from '../../src/index.js'
import { numbered } from '../collections/support.js'
import { SimulatedDisk } from '../simulation/disk.js'
import { openForTest } from '../support/databases.js'
import { copyOf, ROOT } from '../support/folders.js'
import { Random } from '../support/random.js'

const COUNT = 1100
const NEW_INDEXES = [{ fields: ['project', 'n'] }, { field: 'tags', multi: true }]
const MIGRATED = { version: 2, migrate: (data) => ({ ...data, n: data.n + 1 }), indexes: NEW_INDEXES }
const FAR_OFF = new Date('9000-01-01')

const folderOf = (layout) => path.join(ROOT, 'test', 'stored', `collections-${layout}`)
const layoutOf = (db) => JSON.parse(db.getSync(Buffer.from('\xffvarve.cctasks', 'latin1'))).version

async function expectWhole(tasks, shift) {
  const expected = numbered(COUNT, (n) => `t${n} ${n + shift} ${n % 10} ${n % 3}${n === 1 ? ' deleted' : ''}`)
  const { items } = await tasks.list({ includeDeleted: true, reverse: true, limit: 2 * COUNT })
  const lines = items.map(
    ({ id, data, deletedAt }) => `${id} ${data.n} ${data.project} ${data.tags}${deletedAt ? ' deleted' : ''}`,
  )
  expect(lines).toEqual(expected)
  const wheres = [{ n: { gte: shift } }, { project: 1 }, { project: 2, n: { lt: 500 } }, { tags: { contains: 0 } }]
  expect(await Promise.all(wheres.map((where) => tasks.count({ where })))).toEqual([COUNT - 1, 109, 50, 367])
}

test('a collection in layout 1 opens whole, and keeps that layout until it needs more', async () => {
  const db = await openForTest(copyOf(folderOf(1)))
  const tasks = collection(db, 'tasks', { indexes: ['tags'] })
  await tasks.ready()
  await tasks.upsert('t0', { n: 0, project: 0, tags: [0] })
  await expectWhole(tasks, 0)
  expect(layoutOf(db)).toBe(1)
})

test('a collection in layout 2 opens whole, and its migration is finished', async () => {
  const folder = copyOf(folderOf(2))
  await expectWhole(collection(await openForTest(folder, { readOnly: true }), 'tasks', MIGRATED), 1)
  const db = await openForTest(folder)
  const tasks = collection(db, 'tasks', MIGRATED)
  await expectWhole(tasks, 1)
  expect(await tasks.get('t3')).toMatchObject({ expiresAt: FAR_OFF })
  expect((await tasks.listIndexes()).map(({ ready }) => ready)).toEqual(Array(4).fill(true))
  expect(await db.update((tx) => rootBucket(tx).bucket('counted').nextSequence())).toBe(2)
})

function diskWithLayout1(seed) {
  const disk = new SimulatedDisk(new Random(seed))
  const storage = disk.mount()
  for (const name of fs.readdirSync(folderOf(1))) {
    const bytes = fs.readFileSync(path.join(folderOf(1), name))
    const file = storage.create(name)
    file.write(bytes, 0, bytes.length)
    file.syncBlocking()
    file.close()
  }
  storage.syncFolder()
  return disk
}

const UPGRADES = [
  ['new kinds of index', { indexes: NEW_INDEXES }, 0, (tasks) => tasks.ready()],
  ['a migration', MIGRATED, 1, (tasks) => tasks.ready()],
  ['an expiry', {}, 0, (tasks) => tasks.update('t3', {}, { expiresAt: FAR_OFF, sync: true })],
]

test.each(UPGRADES)(
  'the upgrade to layout 2 by %s survives a crash at each step',
  async (_, options, shift, upgrade) => {
    const keyCounts = new Set()
    let hasCrashed = true
    let crashAt = 0
    while (hasCrashed) {
      const disk = diskWithLayout1(++crashAt)
      const doomed = await open(disk.mount())
      let changeCount = 0
      disk.intercept = (kind) => (/write|sync/i.test(kind) && ++changeCount === crashAt ? 'crash' : undefined)
      await Promise.allSettled([upgrade(collection(doomed, 'tasks', options))])
      await Promise.allSettled([doomed.close()])
      hasCrashed = disk.hasCrashed
      disk.intercept = () => undefined
      if (crashAt % 3 === 0) disk.cutPower()
      else disk.killProcess()

      await using reader = await open(disk.mount(), { readOnly: true })
      await expectWhole(collection(reader, 'tasks', options), shift)
      await using db = await open(disk.mount())
      const tasks = collection(db, 'tasks', options)
      await upgrade(tasks)
      await expectWhole(tasks, shift)
      expect(layoutOf(db)).toBe(2)
      keyCounts.add([...db.keys()].length)
    }
    expect(crashAt).toBeGreaterThan(2)
    expect(keyCounts.size).toBe(1)
  },
)
