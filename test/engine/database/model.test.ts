import fc from 'fast-check'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { spoilWorkspace } from '../../../src/engine/codec/kernels.js'
import { openWith } from '../../../src/engine/opening/open.js'
import { BlockLoader } from '../../../src/engine/table/block-loader.js'
import { bloomFilter, MemoryStorage, WriteBatch } from '../../../src/index.js'
import { ALWAYS_WORKER, TINY } from '../../support/databases.js'
import { tempFolder } from '../../support/folders.js'
import { Checker, history } from '../../support/model.js'
import { spoilMemory } from '../../support/spoiling.js'

const TOOLS = { WriteBatch, expect, afterStep: spoilWorkspace }

const reversed = { name: 'test.Reversed', compare: (a, b) => Buffer.compare(b, a) }
const exactFilter = {
  name: 'test.Exact',
  createFilter: (keys) => Buffer.from(keys.map((key) => `<${key.toString('hex')}>`).join('')),
  keyMayMatch: (key, filter) => filter.includes(`<${key.toString('hex')}>`),
}
const encryptionKey = Buffer.alloc(32, 7)
const inMemory = () => new MemoryStorage()

const SETUPS = [
  ['in memory', inMemory, 120, {}],
  ['with one entry to a block and a table', inMemory, 40, { blockSize: 1, maxFileSize: 1, writeBufferSize: 600 }],
  [
    'with no cache, filter or compression',
    inMemory,
    40,
    { cacheSize: 0, filter: null, compression: 'none', maxOpenFiles: 1 },
  ],
  [
    'with deflate and long restart runs',
    inMemory,
    30,
    { compression: 'deflate', blockSize: 2048, blockRestartInterval: 64 },
  ],
  ['with a custom comparator', inMemory, 50, { comparator: reversed, filter: bloomFilter(4) }],
  ['with a custom filter', inMemory, 20, { filter: exactFilter }],
  ['encrypted in memory', inMemory, 30, { encryptionKey }],
  ['on disk without the worker', tempFolder, 15, {}, { canUseWorker: false }],
  ['on disk with the worker', tempFolder, 10, {}, ALWAYS_WORKER],
  ['encrypted on disk with the worker', tempFolder, 8, { encryptionKey }, ALWAYS_WORKER],
]

describe('random histories agree with a sorted model', () => {
  for (const [seed, [name, makeLocation, numRuns, options, internals]] of SETUPS.entries()) {
    test(name, async () => {
      const agrees = fc.asyncProperty(history, (steps) => {
        const location = makeLocation()
        const open = () => openWith(location, { ...TINY, ...options }, { manifestRotationBytes: 1000, ...internals })
        return new Checker(open, options.comparator ? -1 : 1, TOOLS).run(steps)
      })
      await fc.assert(agrees, { seed, numRuns })
    })
  }
})

describe('with borrowed and released memory spoiled', () => {
  /** The two share the thread's scratch memory, and their steps interleave at every await. */
  function twoAtOnce(makeLocation, numRuns, settings = {}) {
    spoilMemory()
    const agree = fc.asyncProperty(history, history, async (...histories) => {
      const runs = histories.map((steps, i) => {
        const location = makeLocation()
        const options = { ...TINY, encryptionKey: i === 0 ? undefined : encryptionKey }
        return new Checker(() => openWith(location, options, ALWAYS_WORKER), 1, TOOLS).run(steps)
      })
      await Promise.allSettled(runs)
      await Promise.all(runs)
    })
    return fc.assert(agree, { seed: 11, numRuns, ...settings })
  }

  test('two databases at once agree with their models, on disk with the worker', () => twoAtOnce(tempFolder, 8))

  test('two databases at once agree with their models, in memory', () => twoAtOnce(inMemory, 30))

  test('a block that is read after its loan has ended is caught', async () => {
    const { load } = BlockLoader.prototype
    const planted = vi.spyOn(BlockLoader.prototype, 'load').mockImplementation(function (...request) {
      const block = load.apply(this, request)
      this.memory.release()
      return block
    })
    onTestFinished(() => planted.mockRestore())
    await expect(twoAtOnce(inMemory, 1, { endOnFailure: true })).rejects.toThrow('Property failed')
  })
})
