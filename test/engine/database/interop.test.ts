// classic-level is C++ LevelDB 1.20.
import fs from 'node:fs'
import path from 'node:path'
import { ClassicLevel } from 'classic-level'
import { expect, test } from 'vitest'
import { openWith } from '../../../src/engine/opening/open.js'
import { open, WriteBatch } from '../../../src/index.js'
import { readWithLevelDB } from '../../support/classic.js'
import { fill, keyOf, openForTest, TEXT, textOf } from '../../support/databases.js'
import { copyOf, filesIn, tempFolder } from '../../support/folders.js'
import { Random } from '../../support/random.js'

const SIZES = { writeBufferSize: 65_536, maxFileSize: 20_000 }

test.each(['snappy', 'none'])(
  'varvedb and LevelDB take turns on one folder, compressed with %s',
  async (compression) => {
    const folder = tempFolder()
    const random = new Random(4)
    // Tails from 0x80 up are where bloom hashes have differed.
    const keys = Array.from({ length: 3000 }, (_, i) => `${i}${'é'.repeat(i % 3)}`)
    const model = {}
    const nextBatch = () =>
      Array.from({ length: 50 }, () => {
        const key = random.pick(keys)
        const value = random.chance(0.2)
          ? undefined
          : `${random.int(1e9)} `.repeat(random.chance(0.002) ? 9000 : random.int(12))
        if (value === undefined) delete model[key]
        else model[key] = value
        return { type: value === undefined ? 'del' : 'put', key, value }
      })

    for (let turn = 0; turn < 5; turn++) {
      const ours = await openWith(folder, { ...SIZES, compression }, { manifestRotationBytes: 500 })
      expect(textOf(ours)).toEqual(model)
      expect(await ours.getMany(keys, TEXT)).toEqual(keys.map((key) => model[key]))
      for (let i = 0; i < 80; i++) {
        const batch = new WriteBatch()
        for (const { type, key, value } of nextBatch()) type === 'put' ? batch.put(key, value) : batch.delete(key)
        await ours.write(batch, { sync: i % 9 === 0 })
      }
      if (turn === 2) await ours.compactRange()
      expect((await ours.verify()).problems).toEqual([])
      await ours.close()

      const theirs = new ClassicLevel(folder, { ...SIZES, compression: compression === 'snappy' })
      expect(Object.fromEntries(await theirs.iterator().all())).toEqual(model)
      expect(await theirs.getMany(keys)).toEqual(keys.map((key) => model[key]))
      for (let i = 0; i < 80; i++) await theirs.batch(nextBatch())
      if (turn === 3) await theirs.compactRange('0', 'z')
      await theirs.close()
    }
  },
)

test('LevelDB replays our journals, marks and all', async () => {
  const folder = tempFolder()
  const db = await openForTest(folder, { writeBufferSize: 2000 }, { canUseWorker: false })
  fill(db, 60)
  db.putSync('synced', 'yes', { sync: true })
  db.putSync('last', 'one')
  const crashed = copyOf(folder)
  expect(filesIn(crashed, /\.log$/).length).toBeGreaterThan(1)
  expect(await readWithLevelDB(crashed)).toEqual(textOf(db))
})

test("the newest value wins after LevelDB's own repair, which leaves level 0 in any order", async () => {
  const folder = tempFolder()
  const db = await open(folder)
  for (const value of ['old', 'new']) {
    await db.put(keyOf(1), value)
    await db.flush()
  }
  await db.close()
  fs.renameSync(filesIn(folder, /\.ldb$/)[0], path.join(folder, '000900.ldb'))
  await ClassicLevel.repair(folder)
  const repaired = await openForTest(folder)
  expect(repaired.getSync(keyOf(1), TEXT)).toBe('new')
})
