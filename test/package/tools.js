// The bundlers, test runners and runtimes that are quick to install.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'node:test'
import { reportsOfWorkers } from './chromium.js'
import {
  AT_FULL_SPEED,
  expectReport,
  newFolder,
  newProject,
  run,
  runQuietly,
  SHARES,
  tarball,
  tool,
} from './projects.js'

const TOOLS = [
  ...['webpack@5', 'webpack-cli@6', '@vercel/ncc@0', 'vite@7', 'jest@30', 'jest-environment-jsdom@30', 'deno@2'],
  ...['rollup@4', '@rollup/plugin-node-resolve@16', '@rollup/plugin-commonjs@28'],
]
const REPORTS = {
  'import.mjs': AT_FULL_SPEED,
  'require.cjs': AT_FULL_SPEED,
  'level.mjs': AT_FULL_SPEED,
  'sharing.mjs': SHARES,
}

const project = newProject('tools', '--ignore-scripts', tarball, ...TOOLS)
const installed = (name) => path.join(project, 'node_modules/.bin', name)

fs.writeFileSync(path.join(project, 'vite.config.mjs'), 'export default { ssr: { noExternal: true } }')

/** Each bundles a program into a folder, and gives the name of the file to run. */
const BUNDLERS = {
  webpack(program, folder) {
    const flags = ['--mode=production', '--target=node20', '--fail-on-warnings', '--output-path', folder]
    run(project, installed('webpack'), `./${program}`, ...flags)
    return 'main.js'
  },
  ncc(program, folder) {
    run(project, installed('ncc'), 'build', program, '--out', folder)
    return `index${path.extname(program)}`
  },
  Rollup(program, folder) {
    const plugins = ['--plugin', 'node-resolve={preferBuiltins:true}', '--plugin', 'commonjs']
    runQuietly(
      project,
      installed('rollup'),
      program,
      ...plugins,

      '--failAfterWarnings',
      '--silent',
      '--file',
      `${folder}/main.mjs`,
    )
    return 'main.mjs'
  },
  Vite(program, folder) {
    runQuietly(project, installed('vite'), 'build', '--ssr', program, '--outDir', folder, '--emptyOutDir')
    return program
  },
}

for (const [name, bundle] of Object.entries(BUNDLERS)) {
  test(`a bundle by ${name} runs far from node_modules, and has no path of the machine in it`, () => {
    for (const [program, report] of Object.entries(REPORTS)) {
      // Vite takes only ES modules as entry points, and Rollup would move the `require` ahead of the probes.
      if (['Vite', 'Rollup'].includes(name) && program.endsWith('.cjs')) continue
      const folder = newFolder('bundle')
      const file = bundle(program, folder)
      assert.ok(!fs.readFileSync(path.join(folder, file), 'utf8').includes(project))
      expectReport(report, folder, process.execPath, file)
    }
  })
}

/** Each bundles a worker's program for browsers into `main.js` in a folder, with the settings that any program needs. */
const BROWSER_BUNDLERS = {
  esbuild(program, folder) {
    runQuietly(
      project,
      tool('esbuild'),
      program,
      '--bundle',
      '--minify',
      '--log-level=warning',
      `--outfile=${folder}/main.js`,
    )
  },
  webpack(program, folder) {
    const flags = ['--mode=production', '--target=webworker', '--no-performance', '--fail-on-warnings']
    run(project, installed('webpack'), `./${program}`, ...flags, '--output-path', folder)
  },
  Rollup(program, folder) {
    const plugins = ['--plugin', 'node-resolve={browser:true,preferBuiltins:false}', '--plugin', 'commonjs']
    run(project, installed('rollup'), program, ...plugins, '--failAfterWarnings', '--file', `${folder}/main.js`)
  },
  Vite(program, folder) {
    const start = `new Worker(new URL('./${program}', import.meta.url), { type: 'module' })`
    fs.writeFileSync(path.join(project, 'index.html'), `<script type="module">${start}</script>`)
    run(project, installed('vite'), 'build', '--outDir', folder, '--emptyOutDir')
    const worker = fs.readdirSync(`${folder}/assets`).find((name) => name.startsWith(path.basename(program, '.js')))
    fs.renameSync(`${folder}/assets/${worker}`, `${folder}/main.js`)
  },
}
/** Words that only abstract-level, collections, buckets, fflate, `openFolder` and `exportFiles` have. */
const OPTIONAL_PARTS = [
  'LEVEL_DATABASE_NOT_OPEN',
  'softDelete',
  'createBucket',
  'invalid zlib data',
  'FileReaderSync',
  'new File(',
]

for (const [name, bundle] of Object.entries(BROWSER_BUNDLERS)) {
  test(`a bundle of varvedb/browser by ${name} runs in Chromium, and has only the parts that it imports`, async () => {
    const [core, everything] = ['core', 'everything'].map((program) => {
      const folder = newFolder('bundle')
      bundle(`browser/${program}.js`, folder)
      return fs.readFileSync(`${folder}/main.js`, 'utf8')
    })
    const partsOf = (script) => OPTIONAL_PARTS.filter((words) => script.includes(words))
    assert.deepEqual([partsOf(core), partsOf(everything)], [[], OPTIONAL_PARTS])
    assert.deepEqual(await reportsOfWorkers({ 'core.js': core, 'everything.js': everything }), [
      { length: 500, deflate: 'UNSUPPORTED' },
      { length: 500, users: 1 },
    ])
  })
}

for (const environment of ['node', 'jsdom']) {
  test(`it runs in Jest's ${environment} environment`, () => {
    run(project, installed('jest'), '--env', environment, '--testMatch', '**/in-jest.test.cjs', '--no-watchman')
  })
}

test('it runs on Deno', (t) => {
  const deno = path.join(project, 'node_modules/@deno/linux-x64-glibc/deno')
  const command = [deno, 'run', '--allow-all']
  t.diagnostic(run(project, deno, '--version').split('\n')[0])
  for (const [program, report] of Object.entries(REPORTS)) {
    expectReport(report, project, 'env', `RUNTIME_COMMAND=${JSON.stringify(command)}`, ...command, program)
  }
})
