// A process must hold one copy of the engine however it is loaded, so Node runs CommonJS even for `import`.
//
//   dist/engine.cjs                   the engine: `varvedb` and `varvedb/format`, which share its internals
//   dist/<feature>.cjs                a part of the engine that it loads when it is first used
//   dist/worker-source.cjs            the worker's script, which the engine loads when it first needs one
//   dist/<entry>.cjs, <entry>.d.cts   for `require`
//   dist/<entry>.js, <entry>.d.ts     for `import`: the same objects and declarations, re-exported
//   dist/module/                      real ES modules, which only bundlers choose
//   dist/browser/                     see scripts/browser/build.ts

import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import type { Plugin } from 'esbuild'
import { defineConfig, type Options } from 'tsup'
import { bundleScript, embedPlugin, entryOfFeature, FEATURES, MADE_MODULE, WORKER_FILE } from './embed.config.js'
import { buildForBrowsers } from './scripts/browser/build.js'

const IN_ENGINE = { index: 'src/index.ts', format: 'src/format/index.ts' }
const ON_ENGINE = {
  level: 'src/level/index.ts',
  buckets: 'src/buckets/index.ts',
  collections: 'src/collections/index.ts',
  chrome: 'src/chrome/index.ts',
}
const ENTRIES: Record<string, string> = { ...IN_ENGINE, ...ON_ENGINE }
const COMMAND = { cli: 'src/cli/main.ts' }

const FEATURE_FOLDERS = Object.values(FEATURES).flat()
const isInFeature = (source: string): boolean => FEATURE_FOLDERS.some((folder) => source.startsWith(`${folder}/`))
const sourceOf = (folder: string, target: string): string =>
  path.relative('.', path.resolve(folder, target)).replaceAll('\\', '/').replace(/js$/, 'ts')

/** What the features import from the rest of the engine: the names, by the module that has them. */
function importsOfFeatures(): Map<string, Set<string>> {
  const imports = new Map<string, Set<string>>()
  for (const folder of FEATURE_FOLDERS) {
    for (const file of fs.readdirSync(folder)) {
      const code = fs.readFileSync(path.join(folder, file), 'utf8')
      for (const [, list, target] of code.matchAll(/^import \{([^}]*)\} from '(\.[^']*)'/gm)) {
        const source = sourceOf(folder, target)
        const names = list.split(',').flatMap((name) => /^\s*(\w+)\s*$/.exec(name)?.[1] ?? [])
        if (!isInFeature(source)) imports.set(source, new Set([...(imports.get(source) ?? []), ...names]))
      }
    }
  }
  return imports
}

/** Has a feature take what it imports from the one copy of the engine. */
const linkToEngine: Plugin = {
  name: 'link-to-engine',
  setup(bundler) {
    const imports = importsOfFeatures()
    bundler.onResolve({ filter: /^\..*\.js$/ }, (module) => {
      const source = sourceOf(module.resolveDir, module.path)
      return isInFeature(source) ? undefined : { path: source, namespace: 'lent' }
    })
    bundler.onResolve({ filter: /./, namespace: 'lent' }, (module) => ({ path: module.path, external: true }))
    bundler.onLoad({ filter: /./, namespace: 'lent' }, (module) => ({
      contents: `export const { ${[...(imports.get(module.path) ?? [])]} } = require('./engine.cjs').lend()`,
    }))
  },
}

/** Replaces the entry point with a module that exports each of IN_ENGINE under its name, and what the features need. */
const joinEngine: Plugin = {
  name: 'join-engine',
  setup(bundler) {
    const lines = Object.entries(IN_ENGINE).map(([name, source]) => `export * as ${name} from './${source}'`)
    const lent = [...importsOfFeatures()]
    lines.push(...lent.map(([source, names]) => `import { ${[...names]} } from './${source}'`))
    lines.push(`export const lend = () => ({ ${lent.flatMap(([, names]) => [...names])} })`)
    bundler.onResolve({ filter: /./ }, ({ kind }) =>
      kind === 'entry-point' ? { path: 'engine', namespace: 'engine' } : undefined,
    )
    bundler.onLoad({ filter: /./, namespace: 'engine' }, () => ({ contents: lines.join('\n'), resolveDir: '.' }))
  },
}

/** Turns an import of another entry point's source into one of its built file. */
function linkEntries(extension: string): Plugin {
  return {
    name: 'link-entries',
    setup(bundler) {
      bundler.onResolve({ filter: /^\..*\/index\.js$/ }, (module) => {
        const source = path.resolve(module.resolveDir, module.path).replace(/js$/, 'ts')
        const name = Object.keys(ENTRIES).find((name) => path.resolve(ENTRIES[name]) === source)
        return name === undefined ? undefined : { path: `./${name}${extension}`, external: true }
      })
    },
  }
}

const loadBuilt = (name: string) => createRequire(import.meta.url)(path.resolve(`dist/${name}.cjs`))

function writeEngineEntry(name: string): void {
  const lines = [
    "'use strict'",
    `const { ${name} } = require('./engine.cjs')`,
    "Object.defineProperty(exports, '__esModule', { value: true })",
    ...Object.keys(loadBuilt('engine')[name]).map((key) => `exports.${key} = ${name}.${key}`),
  ]
  fs.writeFileSync(`dist/${name}.cjs`, `${lines.join('\n')}\n`)
}

/** The names are listed because `export *` would also pass on the 'module.exports' that newer Nodes add. */
function writeImportWrapper(name: string): void {
  fs.writeFileSync(`dist/${name}.js`, `export { ${Object.keys(loadBuilt(name)).join(', ')} } from './${name}.cjs'\n`)
  fs.writeFileSync(`dist/${name}.d.ts`, `export * from './${name}.cjs'\n`)
}

let unfinishedCommonJsBuilds = 2

/** tsup runs the builds side by side, and the thin files are made from what both CommonJS builds export. */
async function writeThinFilesWhenLast(): Promise<void> {
  if (--unfinishedCommonJsBuilds > 0) return
  fs.writeFileSync(`dist/${WORKER_FILE}`, `module.exports = ${JSON.stringify(await bundleScript('embedded:worker'))}\n`)
  Object.keys(IN_ENGINE).forEach(writeEngineEntry)
  Object.keys(ENTRIES).forEach(writeImportWrapper)
}

const COMMON: Options = { target: 'node20', splitting: false, removeNodeProtocol: false, noExternal: [MADE_MODULE] }
const COMMON_JS: Options = { ...COMMON, format: 'cjs', onSuccess: writeThinFilesWhenLast }

export default defineConfig(async (flags) => {
  if (flags.clean !== false) fs.rmSync('dist', { recursive: true, force: true })
  if (flags.dts !== false) await buildForBrowsers()
  const builds: Options[] = [
    {
      ...COMMON_JS,
      entry: { engine: IN_ENGINE.index },
      // Its one use is as the argument of createRequire, which takes a path as well. A bundle's `module` has no such field.
      define: { 'import.meta.url': 'module.filename' },
      // Every program waits while it is parsed. The names stay, for stack traces.
      minifyWhitespace: true,
      esbuildOptions(options) {
        options.lineLimit = 120
      },
      esbuildPlugins: [joinEngine, embedPlugin('cjs')],
    },
    {
      ...COMMON,
      format: 'cjs',
      entry: Object.fromEntries(Object.keys(FEATURES).map((name) => [name, entryOfFeature(name)])),
      esbuildPlugins: [linkToEngine, embedPlugin('cjs')],
    },
    { ...COMMON_JS, entry: ON_ENGINE, esbuildPlugins: [linkEntries('.cjs')] },
    { ...COMMON, format: 'esm', entry: COMMAND, esbuildPlugins: [linkEntries('.js')] },
    {
      ...COMMON,
      format: 'esm',
      entry: ENTRIES,
      outDir: 'dist/module',
      splitting: true,
      // Otherwise a bundler writes the path of the machine that it runs on into the bundle.
      define: { 'import.meta.url': 'undefined' },
      esbuildPlugins: [embedPlugin('esm')],
    },
  ]
  if (flags.dts !== false) builds.push({ format: 'cjs', entry: ENTRIES, dts: { only: true } })
  return builds
})
