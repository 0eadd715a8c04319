import { expect, test } from 'vitest'
import { simulateSharing } from '../sharing/shared-simulation.js'
import { failingAllocations, replacedFolder, unrulyComparator } from './hazards.js'
import { PoolDisk } from './pool-disk.js'
import { simulateUntil } from './simulation.js'

const firstSeed = Number(process.env.SOAK_SEED ?? 1_000_000)
const crashes = Number(process.env.SOAK_CRASHES ?? 100_000)

test(`the promises hold through ${crashes} crashes, from seed ${firstSeed}`, async () => {
  const totals = await simulateUntil(firstSeed, { crashes, errors: crashes / 2 })
  console.log(`${totals.seeds} seeds, ${totals.crashes} crashes, ${totals.errors} I/O errors`)
  expect(totals.crashes).toBeGreaterThanOrEqual(crashes)
})

test("the promises hold in the browser's layer", async () => {
  const totals = await simulateUntil(firstSeed, { crashes, errors: crashes / 2 }, { Disk: PoolDisk, encrypted: false })
  console.log(`${totals.seeds} seeds, ${totals.crashes} crashes, ${totals.errors} I/O errors`)
  expect(totals.crashes).toBeGreaterThanOrEqual(crashes)
})

test.each([
  ['failed allocations', failingAllocations, crashes / 2],
  ['faults of the comparator', unrulyComparator, crashes / 2],
  ['replaced folders', replacedFolder, crashes / 100],
])('the promises hold through %s', async (name, makeHazard, strikes) => {
  const totals = await simulateUntil(firstSeed, { strikes }, { makeHazard })
  console.log(`${totals.seeds} seeds, ${totals.strikes} ${name}`)
  expect(totals.strikes).toBeGreaterThanOrEqual(strikes)
})

test('a shared database keeps its promises through cuts, closes and deaths', async () => {
  let kills = 0
  for (let seed = firstSeed; kills < crashes / 10; seed++) kills += (await simulateSharing(seed, 150)).counts.kills
  console.log(`${kills} deaths of a process that shares a database`)
  expect(kills).toBeGreaterThanOrEqual(crashes / 10)
})
