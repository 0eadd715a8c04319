import { expect, test } from 'vitest'
import { importInto } from '../../src/browser/folders/import.js'
import { erase } from '../../src/browser/pool/erase.js'
import { Slab } from '../../src/engine/bytes/slab.js'
import { crc32c } from '../../src/engine/codec/crc32c.js'
import { Folder } from '../../src/engine/storage/folder.js'
import { MemoryStorage, open, repair } from '../../src/index.js'
import { PoolDisk } from '../simulation/pool-disk.js'
import { errorOf, fill, openForTest, TINY, textOf } from '../support/databases.js'
import { Random } from '../support/random.js'

const PAGE_BYTES = 256
const newDisk = (seed = 1) => new PoolDisk(new Random(seed), 4, PAGE_BYTES)
const valueFor = (number) => new Random(number).bytes(50).toString('hex')

async function filled(storage, count = 200) {
  await using db = await open(storage, TINY)
  fill(db, count, valueFor)
  return textOf(db)
}

async function contentsOf(storage) {
  await using db = await open(storage, { readOnly: true })
  return textOf(db)
}

/** Runs `work` with the fault one call later each time, until it comes too late, and cuts the power after each. */
async function atEachCall(fault, prepare, work, check) {
  for (let faultyCall = 1; ; faultyCall++) {
    const disk = newDisk(faultyCall)
    await prepare(disk)
    let calls = 0
    disk.intercept = () => (++calls === faultyCall ? fault : undefined)
    const [{ status }] = await Promise.allSettled([work(disk)])
    disk.intercept = () => undefined
    disk.cutPower()
    await check(disk, status === 'fulfilled')
    if (calls < faultyCall) return calls
  }
}

test('the space of removed files goes back, wherever they lay', async () => {
  const disk = newDisk()
  const db = await openForTest(disk.mount(), TINY, { manifestRotationBytes: 0 })
  fill(db, 1000, valueFor)
  await db.compactRange()
  const fullBytes = disk.real.get('heap').bytes.length
  await db.deleteRange({ lt: 'key000900' })
  await db.compactRange()
  expect(disk.real.get('heap').bytes.length).toBeLessThan(fullBytes / 6)
  expect(await db.verify()).toMatchObject({ ok: true, entries: 100 })
})

test('a file that is removed stays readable until it is closed, while its pages move and others are written', async () => {
  const disk = newDisk()
  const storage = disk.mount()
  await storage.tryLock()
  const folder = new Folder(storage)
  const write = (name, bytes) => folder.writing(name, (file) => file.write(Slab.wrap(bytes), 0, bytes.length))
  const kept = new Random(1).bytes(40 * PAGE_BYTES + 7)
  write('first', Buffer.alloc(200 * PAGE_BYTES, 1))
  write('kept', kept)
  const file = folder.open('kept')
  for (const name of ['kept', 'first']) folder.remove(name)
  expect(disk.real.get('heap').bytes.length).toBeLessThan(60 * PAGE_BYTES)
  write('later', Buffer.alloc(100 * PAGE_BYTES, 2))
  const read = Slab.allocate(kept.length)
  file.read(read, 0, kept.length, 0)
  expect(read.bytes).toEqual(kept)
  folder.remove('later')
  file.close()
  expect(disk.real.get('heap').bytes.length).toBe(0)
})

test('a read-only open writes nothing', async () => {
  const disk = newDisk()
  const expected = await filled(disk.mount())
  const kinds = new Set()
  disk.intercept = (kind) => void kinds.add(kind)
  expect(await contentsOf(disk.mount())).toEqual(expected)
  expect([...kinds].sort()).toEqual(['read', 'size'])
})

test('damage to any byte of one map loses nothing, and damage to both is CORRUPTION', async () => {
  const disk = newDisk()
  const expected = await filled(disk.mount(), 30)
  const maps = ['map-0', 'map-1'].map((name) => disk.real.get(name).bytes)
  for (const map of maps) {
    for (let at = 0; at < map.length; at++) {
      map[at] ^= 4
      expect(await contentsOf(disk.mount())).toEqual(expected)
      map[at] ^= 4
    }
  }
  for (const map of maps) map[30] ^= 4
  expect(await errorOf(() => disk.mount())).toMatchObject({ code: 'CORRUPTION' })
  erase(disk.poolFiles())
  expect(disk.mount().list()).toEqual([])
})

test('a layout of a later version is refused, and is not erased', async () => {
  const disk = newDisk()
  await filled(disk.mount())
  const map = Slab.wrap(disk.real.get('map-1').bytes)
  map.view.setUint32(12, 2, true)
  map.view.setInt32(8, crc32c(map, 12, 8 + map.view.getUint32(16, true)), true)
  const { sizeBytes } = disk
  for (const call of [() => disk.mount(), () => erase(disk.poolFiles())]) {
    expect(await errorOf(call)).toMatchObject({ code: 'UNSUPPORTED', message: expect.stringContaining('version 2') })
  }
  expect(disk.sizeBytes).toBe(sizeBytes)
})

test('journals that repair puts aside give their slots up', async () => {
  const disk = newDisk()
  for (let round = 0; round < 6; round++) {
    const db = await open(disk.mount())
    fill(db, 50, valueFor)
    await db.close()
    const slots = [...disk.real].filter(([name, { bytes }]) => name.startsWith('journal') && bytes.length > 0)
    expect(slots).toHaveLength(1)
    slots[0][1].bytes[200] ^= 1
    const damaged = Buffer.from(slots[0][1].bytes)
    const { movedToLost } = await repair(disk.mount())
    const kept = Slab.allocate(damaged.length)
    const name = movedToLost.find((each) => each.includes('.log'))
    new Folder(disk.mount()).reading(name, (file) => file.read(kept, 0, kept.length, 0))
    expect(kept.bytes).toEqual(damaged)
  }
})

test.each(['crash', 'error'])('an import is whole or absent after any step that ends in %s', async (fault) => {
  const source = new MemoryStorage()
  const expected = await filled(source, 60)
  const work = async (disk) => importInto(disk.mount(), source, 0)
  const calls = await atEachCall(
    fault,
    () => {},
    work,
    async (disk, isComplete) => {
      if (!isComplete && disk.mount().list().length === 0) await work(disk)
      expect(await contentsOf(disk.mount())).toEqual(expected)
    },
  )
  expect(calls).toBeGreaterThan(20)
})

test('a crash at any step of erasing leaves the database whole or absent', async () => {
  const expected = await filled(new MemoryStorage(), 60)
  const prepare = (disk) => filled(disk.mount(), 60)
  const calls = await atEachCall(
    'crash',
    prepare,
    async (disk) => erase(disk.poolFiles()),
    async (disk, isComplete) => {
      if (isComplete) expect(disk.mount().list()).toEqual([])
      else if (disk.mount().list().length > 0) expect(await contentsOf(disk.mount())).toEqual(expected)
    },
  )
  expect(calls).toBeGreaterThan(10)
})

test('a heap that was cut short is damage that repair gets past, and every file can still be copied out', async () => {
  const disk = newDisk()
  const db = await open(disk.mount(), TINY)
  fill(db, 600, valueFor)
  await db.compactRange()
  await db.close()
  const heap = disk.real.get('heap')
  const whole = heap.bytes
  for (const keptShare of [0.99, 0.7]) {
    heap.bytes = Buffer.from(whole.subarray(0, Math.floor(whole.length * keptShare)))
    const folder = new Folder(disk.mount())
    for (const file of folder.list().map((name) => folder.open(name)))
      file.read(Slab.allocate(file.size()), 0, file.size(), 0)
  }
  expect((await repair(disk.mount())).ok).toBe(false)
  const saved = Object.entries(await contentsOf(disk.mount()))
  expect(saved.length).toBeGreaterThan(0)
  expect(saved.filter(([key, value]) => value !== valueFor(Number(key.slice(3))))).toEqual([])
})

test('erasing what a creation left with one map makes no file longer', async () => {
  const disk = newDisk()
  await disk.mount().tryLock()
  disk.real.get('map-0').bytes = Buffer.alloc(0)
  erase(disk.poolFiles())
  expect([disk.real.get('map-0').bytes.length, disk.mount().list()]).toEqual([0, []])
})
