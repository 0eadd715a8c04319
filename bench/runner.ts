import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Flags } from './flags.js'
import { type Figure, type Row, selectRows } from './rows.js'
import { rowsOf, type Scenario, type Suite } from './suite.js'

export interface Job {
  suite: string
  scenarioIndex: number
  engine: string
  entryCount: number
  rowFilter: string
  directory: string
  phase: 'prepare' | 'host' | 'run'
}

type Task = Omit<Job, 'directory' | 'phase'>

export interface SuiteResult {
  suite: Suite
  entryCount: number
  runCount: number
  rows: Row[]
  engines: string[]
  /** One for each row, engine and run. */
  figures: Figure[]
  failures: string[]
}

const childPath = fileURLToPath(new URL('child.js', import.meta.url))

function profileArguments(job: Task): string[] {
  const name = `${job.suite}-${job.scenarioIndex}-${job.engine.replace(/\W+/g, '-')}`
  // A folder and not a file name, because each worker thread writes a profile too.
  const directory = fileURLToPath(new URL(`profiles/${name}`, import.meta.url))
  rmSync(directory, { recursive: true, force: true })
  console.error(`  profiles go to ${directory}`)
  return ['--cpu-prof', `--cpu-prof-dir=${directory}`]
}

/** Resolves to undefined when the child fails, having printed its own error. */
async function runJob(
  job: Job,
  execPath: string,
  nodeFlags: string[],
  removeRoot: () => void,
): Promise<Figure[] | undefined> {
  const child = fork(childPath, [JSON.stringify(job)], { execPath, execArgv: [...process.execArgv, ...nodeFlags] })
  const interrupt = () => {
    child.kill('SIGKILL')
    removeRoot()
    process.exit(130)
  }
  let figures: Figure[] | undefined
  child.once('message', (message) => {
    figures = message as Figure[]
  })
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt)
  try {
    const [exitCode] = await once(child, 'close')
    return exitCode === 0 ? figures : undefined
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt)
  }
}

/** Gives its figures too, along with those of `run`. */
async function withHost(
  job: Job,
  execPath: string,
  run: () => Promise<Figure[] | undefined>,
): Promise<Figure[] | undefined> {
  const host = fork(childPath, [JSON.stringify(job)], { execPath })
  const closed = once(host, 'close').then(() => [])
  try {
    const [hostFigures] = await Promise.race([once(host, 'message'), closed])
    const figures = hostFigures && (await run())
    return figures && [...hostFigures, ...figures]
  } finally {
    host.kill('SIGKILL')
    await closed
  }
}

async function runTask(
  task: Task,
  execPath: string,
  scenario: Scenario,
  profile: boolean,
): Promise<Figure[] | undefined> {
  const root = mkdtempSync(join(tmpdir(), 'varvedb-bench-'))
  const removeRoot = () => rmSync(root, { recursive: true, force: true, maxRetries: 5 })
  const job = { ...task, directory: join(root, 'db') }
  try {
    if (scenario.prepare && !(await runJob({ ...job, phase: 'prepare' }, execPath, [], removeRoot))) return undefined
    const run = () => runJob({ ...job, phase: 'run' }, execPath, profile ? profileArguments(task) : [], removeRoot)
    return await (scenario.host ? withHost({ ...job, phase: 'host' }, execPath, run) : run())
  } finally {
    removeRoot()
  }
}

function nodesByEngine(suite: Suite, flags: Flags): Map<string, string> {
  const nodes = new Map<string, string>()
  for (const engine of suite.engines.filter(({ name }) => flags.includesEngine(name))) {
    const execPath = engine.findNode ? engine.findNode() : process.execPath
    if (execPath === undefined) console.error(`${engine.name} is left out, because it is not installed`)
    else nodes.set(engine.name, execPath)
  }
  return nodes
}

/** Runs one process at a time. Engines take turns, so that a slow spell of the machine falls on all of them. */
export async function runSuite(suite: Suite, flags: Flags): Promise<SuiteResult> {
  const { runCount, rowFilter, entryCount = suite.defaultEntryCount } = flags
  const rows = selectRows(rowsOf(suite), rowFilter)
  const nodes = nodesByEngine(suite, flags)
  const engines = [...nodes.keys()]
  const result: SuiteResult = { suite, entryCount, runCount, rows, engines, figures: [], failures: [] }

  for (let run = 1; run <= runCount; run++) {
    for (const [scenarioIndex, scenario] of suite.scenarios.entries()) {
      if (!scenario.rows.some((row) => rows.includes(row))) continue
      for (const [engine, execPath] of nodes) {
        const label = `${suite.name} ${scenarioIndex + 1}/${suite.scenarios.length}, ${engine}, run ${run}`
        console.error(label)
        const figures = await runTask(
          { suite: suite.name, scenarioIndex, engine, entryCount, rowFilter },
          execPath,
          scenario,
          flags.profile,
        )
        if (figures) result.figures.push(...figures)
        else result.failures.push(label)
      }
    }
  }
  return result
}
