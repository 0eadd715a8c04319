import { selectRows } from './rows.js'
import type { Job } from './runner.js'
import { Session } from './session.js'
import { rowsOf } from './suite.js'
import { suites } from './suites/index.js'

const job: Job = JSON.parse(process.argv[2])
const suite = suites.find(({ name }) => name === job.suite)
const engine = suite?.engines.find(({ name }) => name === job.engine)
if (!suite || !engine) throw new Error(`No engine ${job.engine} in a suite ${job.suite}`)

const session = new Session(engine, job.directory, job.entryCount, selectRows(rowsOf(suite), job.rowFilter))
await suite.scenarios[job.scenarioIndex][job.phase]?.(session)
// A host stays until the runner kills it, or has itself gone.
if (job.phase === 'host') process.on('disconnect', () => process.exit())
process.send?.(session.figures, () => job.phase === 'host' || process.disconnect())
