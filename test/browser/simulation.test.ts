import { describe, expect, test } from 'vitest'
import { PoolDisk } from '../simulation/pool-disk.js'
import { simulateUntil } from '../simulation/simulation.js'

const THROUGH_POOL = { Disk: PoolDisk, encrypted: false }

test("the promises hold in the browser's layer, through 1,500 crashes and 750 I/O errors", async () => {
  const totals = await simulateUntil(0, { crashes: 1500, errors: 750 }, THROUGH_POOL)
  expect(totals.crashes).toBeGreaterThanOrEqual(1500)
})

describe('the simulator catches a fault that is planted in that layer', () => {
  const PLANTED = {
    'no flush of the map': (kind, name) => kind === 'flush' && name.startsWith('map'),
    'no flush of the heap': (kind, name) => kind === 'flush' && name === 'heap',
    'no flush of pages that have moved': (kind, name, previous, disk) => {
      disk.isMoving =
        (kind === 'write' && name === 'heap' && previous === 'read heap') || (disk.isMoving && name === 'heap')
      return kind === 'flush' && disk.isMoving
    },
    'no flush of a journal': (kind, name) => kind === 'flush' && name.startsWith('journal'),
  }
  test.each(Object.keys(PLANTED))('%s', async (name) => {
    const run = simulateUntil(0, { crashes: 3000 }, { ...THROUGH_POOL, skips: PLANTED[name] })
    await expect(run).rejects.toThrow(/was promised|never existed|repair|damaged/)
  })
})
