// Builds `varvedb/browser`. Wherever the source has `x.browser.ts` beside `x.ts`, that takes its place.
//
//   dist/browser/index.js        the entry point, which only re-exports the parts
//   dist/browser/<part>.js       with chunks for what they share. A bundler drops the parts that are not imported
//   dist/browser/package.json    which tells a bundler that it may
//   dist/browser/index.d.ts
//   dist/browser/LICENSES.txt
//
// The libraries are built in, apart from abstract-level, whose classes and Buffer a program may share. That imports
// `events` without depending on it, so varvedb does.

import fs from 'node:fs'
import path from 'node:path'
import { type BuildOptions, build, type Plugin } from 'esbuild'
import { embedPlugin } from '../../embed.config.js'
import { innerNames } from './inner-names.js'
import { bundleTypes } from './types.js'

const OUT = 'dist/browser'
const PARTS = {
  core: 'src/index.ts',
  buckets: 'src/buckets/index.ts',
  collections: 'src/collections/index.ts',
  chrome: 'src/chrome/comparator.ts',
  level: 'src/browser/level.ts',
  deflate: 'src/browser/deflate.ts',
  folders: 'src/browser/folders/index.ts',
  export: 'src/browser/export.ts',
}

const browserTwins: Plugin = {
  name: 'browser-twins',
  setup(bundler) {
    bundler.onResolve({ filter: /^\..*\.js$/ }, (module) => {
      const twin = path.resolve(module.resolveDir, module.path).replace(/js$/, 'browser.ts')
      return fs.existsSync(twin) ? { path: twin } : undefined
    })
    bundler.onResolve({ filter: /^lazy:embedded:worker$/ }, ({ path }) => ({ path, namespace: 'no-worker' }))
    bundler.onLoad({ filter: /./, namespace: 'no-worker' }, () => ({ contents: "export default () => ''" }))
  },
}

const bundle = (options: BuildOptions = {}) =>
  build({
    entryPoints: PARTS,
    outdir: OUT,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'browser',
    external: ['abstract-level'],
    target: 'es2022',
    // It folds the platform's constants in, after which a bundler can drop what only Node reaches.
    minifySyntax: true,
    sourcemap: true,
    sourcesContent: false,
    plugins: [browserTwins, embedPlugin('esm')],
    ...options,
    metafile: true,
    write: false,
  })

function licencesOf(inputs: string[]): string {
  const folders = new Set(inputs.flatMap((input) => /^.*node_modules\/[^/]+/.exec(input) ?? []))
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(fs.readFileSync(`${folder}/package.json`, 'utf8'))
    const file = fs.readdirSync(folder).find((each) => /^licen[sc]e/i.test(each))
    if (file === undefined) throw new Error(`${name} has no licence file to pass on`)
    return `${name} ${version} (${license})\n\n${fs.readFileSync(`${folder}/${file}`, 'utf8').trim()}\n`
  })
  return ['The files in this folder include these packages.\n', ...notices].join(`\n${'-'.repeat(80)}\n\n`)
}

export async function buildForBrowsers(): Promise<void> {
  const inputs = Object.keys((await bundle()).metafile.inputs)
  const types = await bundleTypes()
  const names = innerNames(inputs.filter(fs.existsSync), types)
  const built = await bundle({ mangleProps: new RegExp(`^(${names.join('|')})$`) })
  fs.mkdirSync(OUT, { recursive: true })
  fs.writeFileSync(`${OUT}/index.d.ts`, types)
  // A chunk is named after its contents, so those of an earlier build would stay.
  for (const name of fs.readdirSync(OUT)) if (name.startsWith('chunk-')) fs.rmSync(`${OUT}/${name}`)
  for (const file of built.outputFiles) fs.writeFileSync(file.path, file.contents)
  const lines = Object.keys(PARTS).map((part) => `export * from './${part}.js'\n`)
  fs.writeFileSync(`${OUT}/index.js`, lines.join(''))
  fs.writeFileSync(`${OUT}/package.json`, `${JSON.stringify({ type: 'module', sideEffects: false })}\n`)
  fs.writeFileSync(`${OUT}/LICENSES.txt`, licencesOf(inputs))
}
