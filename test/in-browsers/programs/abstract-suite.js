import './tape-needs.cjs'
import suite from 'abstract-level/test/index.js'
import tape from 'tape'
import { Level } from 'varvedb/browser'

export function runSuite() {
  const test = tape.createHarness()
  const results = { passed: 0, failures: [] }
  let databaseCount = 0
  let watchdog
  return new Promise((resolve, reject) => {
    addEventListener('unhandledrejection', ({ reason }) => reject(reason))
    test.createStream({ objectMode: true }).on('data', (row) => {
      if (row.type === 'test') {
        clearTimeout(watchdog)
        watchdog = setTimeout(() => reject(new Error(`"${row.name}" hangs. ${results.failures}`)), 20_000)
      }
      if (row.type !== 'assert') return
      if (row.ok) results.passed++
      else results.failures.push(`${row.name}: ${row.actual} is not ${row.expected}`)
    })
    test.onFinish(() => resolve(results))
    suite({ test, factory: (options) => new Level(`level-${databaseCount++}`, options) })
  })
}
