import { dequal } from 'dequal'
import fc from 'fast-check'
import { bloomFilter, destroy, enableDeflate, MemoryStorage, open, WriteBatch } from 'varvedb/browser'
import { Checker, history } from '../../support/model.ts'

const TINY = { writeBufferSize: 2048, maxFileSize: 1024, blockSize: 128, blockRestartInterval: 4, cacheSize: 8192 }
const reversed = { name: 'test.Reversed', compare: (a, b) => indexedDB.cmp(b, a) }

/** Returns how many results it has compared. */
export async function checkModel({ seed, numRuns, isInMemory, isReversed, options }) {
  enableDeflate()
  let comparisons = 0
  const expect = (found) => ({
    toEqual(expected) {
      comparisons++
      if (!dequal(found, expected)) throw new Error(`${JSON.stringify(found)} is not ${JSON.stringify(expected)}`)
    },
  })
  const order = isReversed ? { comparator: reversed, filter: bloomFilter(4) } : {}
  const agrees = fc.asyncProperty(history, async (steps) => {
    const location = isInMemory ? new MemoryStorage() : 'model'
    await destroy(location)
    const reopen = () => open(location, { ...TINY, ...order, ...options })
    await new Checker(reopen, isReversed ? -1 : 1, { WriteBatch, expect }).run(steps)
  })
  await fc.assert(agrees, { seed, numRuns, endOnFailure: true })
  return comparisons
}

export function hasWebAssembly() {
  return WebAssembly.compile(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0)).then(
    () => true,
    () => false,
  )
}

export const run = async (setup) => ({ comparisons: await checkModel(setup), hasWebAssembly: await hasWebAssembly() })
