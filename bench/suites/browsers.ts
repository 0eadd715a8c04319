// varvedb/browser in a dedicated worker. Each engine has a new browser with a new profile, and the same program.
import { gzipSync } from 'node:zlib'
import type { BrowserName } from '../../scripts/browser/launch.js'
import { engineNamed } from '../engines/store.js'
import { type Row, timedRow } from '../rows.js'
import type { Session } from '../session.js'
import type { Suite } from '../suite.js'

/** Relative to the project's root, where npm runs scripts. */
const FOLDER = 'bench/in-worker'
const FILES: Record<string, string> = {
  'varvedb Level': 'varvedb-level',
  'browser-level': 'browser-level',
  IndexedDB: 'indexed-db',
  'varvedb core': 'varvedb-core',
}
/** Chromium lets a terminated worker go only after a while, which is no part of opening. */
const REST_MS = 2500

/** By the names under which the worker reports them. */
const TIMED: Record<string, Row> = {
  put: timedRow('await put', 5),
  batch: timedRow('Batches of 1,000', 10),
  get: timedRow('await get', 10),
  shortScan: timedRow('Seek and read 10', 10),
  scan: timedRow('Full scan', 4),
  load: { name: 'Start a worker and load the code', unit: 'ms' },
  create: { name: 'Create a database', unit: 'ms' },
  open: { name: 'Open, and get a value', unit: 'ms' },
  recover: { name: 'The same after the worker was terminated', unit: 'ms' },
}
const size: Row = { name: 'Code, minified and gzipped', unit: 'kB', subject: 'varvedb core', target: { max: 60 } }

interface Answer {
  timings?: Record<string, { ms: number; count: number }>
  error?: string
}

async function bundle(contents: string): Promise<string> {
  const { build } = await import('esbuild')
  const stdin = { contents, resolveDir: FOLDER }
  const { outputFiles } = await build({
    stdin,
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    logLevel: 'error',
  })
  return outputFiles[0].text
}

const inNewWorker = (request: object): string => `new Promise((resolve) => {
  const startMs = performance.now()
  const worker = new Worker('worker.js', { type: 'module' })
  worker.onerror = (event) => resolve({ error: event.message ?? 'The worker did not start' })
  worker.onmessage = () => {
    const load = { ms: performance.now() - startMs, count: 1 }
    worker.postMessage(${JSON.stringify(request)})
    worker.onmessage = ({ data }) => {
      worker.terminate()
      setTimeout(resolve, ${REST_MS}, { ...data, timings: { load, ...data.timings } })
    }
  }
})`

async function measureIn(name: BrowserName, session: Session): Promise<void> {
  const [{ launch }, { serveScripts }] = await Promise.all([
    import('../../scripts/browser/launch.js'),
    import('../../scripts/browser/site.js'),
  ])
  const opener = `{ openStore } from './${FILES[session.engine.name]}.js'`
  session.record(size, gzipSync(await bundle(`export ${opener}`), { level: 9 }).length / 1000)
  const script = await bundle(`import ${opener}; import { serve } from './phases.js'; serve(openStore)`)
  const site = await serveScripts({ 'worker.js': script })
  const browser = await launch(name, session.directory)
  try {
    const page = await browser.newPage()
    await page.goto(site.origin)
    await page.evaluate(`new Promise((resolve) => setTimeout(resolve, ${REST_MS}))`)
    const timings: Answer['timings'] = {}
    for (const phase of ['write', 'read', 'recover']) {
      const answer = (await page.evaluate(inNewWorker({ phase, entryCount: session.entryCount }))) as Answer
      if (answer.error !== undefined) throw new Error(answer.error)
      Object.assign(timings, answer.timings)
    }
    for (const [key, { ms, count }] of Object.entries(timings)) {
      if (TIMED[key].unit === 'ms') session.record(TIMED[key], ms)
      else session.record(TIMED[key], (1000 * ms) / count, count)
    }
  } finally {
    await browser.close()
    site.close()
  }
}

const suiteIn = (name: BrowserName, moreRows: Row[]): Suite => ({
  name: name.toLowerCase(),
  defaultEntryCount: 100_000,
  engines: Object.keys(FILES).map(engineNamed),
  scenarios: [{ rows: [...Object.values(TIMED), ...moreRows], run: (session) => measureIn(name, session) }],
})

export const chromium = suiteIn('Chromium', [size])
export const firefox = suiteIn('Firefox', [])
