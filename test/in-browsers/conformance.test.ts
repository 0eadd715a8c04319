import { expect, test } from 'vitest'
import { ROOT } from '../support/folders.js'
import { inEachBrowser, workerScript } from './support.js'

const NEEDS = `${ROOT}/test/in-browsers/programs/tape-needs.cjs`
const ASSERTIONS = 5132

function makeScripts() {
  const model = workerScript('model.js', 'run')
  const alias = { stream: NEEDS, fs: NEEDS, path: NEEDS }
  return {
    'worker.js': model,
    'strict.js': model,
    'suite.js': workerScript('abstract-suite.js', 'runSuite', { alias }),
  }
}

const SETUPS = {
  'in files': { numRuns: 25 },
  'in files, with a custom comparator': { numRuns: 8, isReversed: true },
  'in files, with deflate and no cache': { numRuns: 8, options: { compression: 'deflate', cacheSize: 0 } },
  'in memory': { numRuns: 40, isInMemory: true },
}

inEachBrowser(makeScripts, ({ newTab }) => {
  test.each(Object.keys(SETUPS))('random histories agree with a sorted model, %s', async (name) => {
    const tab = await newTab()
    const { comparisons, hasWebAssembly } = await tab.call({ seed: name.length, ...SETUPS[name] })
    expect(comparisons).toBeGreaterThan(100)
    expect(hasWebAssembly).toBe(true)
  })

  test('they agree where a content security policy forbids WebAssembly', async () => {
    const tab = await newTab({ script: 'strict.js' })
    const { comparisons, hasWebAssembly } = await tab.call({ seed: 1, numRuns: 6 })
    expect(comparisons).toBeGreaterThan(100)
    expect(hasWebAssembly).toBe(false)
  })

  test("abstract-level's own suite passes", async () => {
    const { passed, failures } = await (await newTab({ script: 'suite.js' })).call()
    expect(failures).toEqual([])
    expect(passed).toBeGreaterThanOrEqual(ASSERTIONS)
  })
})
