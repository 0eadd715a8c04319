// Makes the `embedded:` modules, for the build and for the tests: the WebAssembly kernels as base64, and each kind of
// worker as one script. Being strings, they survive any bundler. It also makes the `lazy:` modules.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { build, type Plugin } from 'esbuild'

const KERNEL_SOURCES = 'src/engine/codec/wasm'
const KERNEL_CACHE = 'node_modules/.cache/varvedb'
const KERNEL_FLAGS = [
  '-O3',
  '--noAssert',
  '--runtime',
  'stub',
  '--enable',
  'simd',
  '--importMemory',
  '--noExportMemory',
]

async function compileKernels(): Promise<string> {
  const hash = createHash('sha256').update(KERNEL_FLAGS.join())
  for (const name of fs.readdirSync(KERNEL_SOURCES)) hash.update(fs.readFileSync(path.join(KERNEL_SOURCES, name)))
  const cached = path.join(KERNEL_CACHE, `kernels-${hash.digest('hex').slice(0, 16)}.wasm`)
  if (!fs.existsSync(cached)) {
    const asc = await import('assemblyscript/asc')
    const unfinished = `${cached}.${process.pid}.wasm`
    const { error, stderr } = await asc.main([`${KERNEL_SOURCES}/index.ts`, ...KERNEL_FLAGS, '--outFile', unfinished])
    if (error) throw new Error(`The kernels do not compile:\n${stderr}`)
    fs.renameSync(unfinished, cached)
  }
  return fs.readFileSync(cached, 'base64')
}

const SCRIPTS: Record<string, string> = {
  'embedded:worker': 'src/engine/compaction/worker-main.ts',
  'embedded:bridge': 'src/platform/sharing/bridge-main.ts',
}

/** Parts of the engine that only some programs load. Each is `dist/<name>.cjs`, and has these folders in it. */
export const FEATURES: Record<string, string[]> = {
  watch: ['src/engine/watch'],
  sharing: ['src/engine/sharing', 'src/platform/sharing', 'src/engine/watch'],
}

export const entryOfFeature = (name: string): string => `${FEATURES[name][0]}/index.ts`

export async function bundleScript(id: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [SCRIPTS[id]],
    bundle: true,
    write: false,
    platform: 'node',
    target: 'node20',
    minifyWhitespace: true,
    define: { 'import.meta.url': 'undefined' },
    plugins: [embedPlugin('esm')],
  })
  return outputFiles[0].text
}

let kernels: Promise<string> | undefined

/** The file in `dist/` that holds the worker's script for CommonJS. */
export const WORKER_FILE = 'worker-source.cjs'
export const MADE_MODULE = /^(embedded|lazy):/

/** Only CommonJS can put off loading. ES modules are for bundlers, which need to see every import. */
export async function madeModule(id: string, format: 'esm' | 'cjs'): Promise<string> {
  if (id.startsWith('lazy:feature:')) {
    const name = id.slice('lazy:feature:'.length)
    if (format === 'cjs') return `export default () => require('./${name}.cjs')`
    return `import * as loaded from ${JSON.stringify(path.resolve(entryOfFeature(name)))}\nexport default () => loaded`
  }
  if (id.startsWith('lazy:')) {
    const name = id.slice('lazy:'.length)
    if (format === 'esm') return `import loaded from '${name}'\nexport default () => loaded`
    const file = name === 'embedded:worker' ? `./${WORKER_FILE}` : name
    return `let loaded\nexport default () => (loaded ??= require('${file}'))`
  }
  kernels ??= compileKernels()
  return `export default ${JSON.stringify(await (id in SCRIPTS ? bundleScript(id) : kernels))}`
}

export const embedPlugin = (format: 'esm' | 'cjs'): Plugin => ({
  name: 'embed',
  setup(bundler) {
    bundler.onResolve({ filter: MADE_MODULE }, (module) => ({ path: module.path, namespace: 'embed' }))
    bundler.onResolve({ filter: /^\.\//, namespace: 'embed' }, (module) => ({ path: module.path, external: true }))
    bundler.onLoad({ filter: /./, namespace: 'embed' }, async (module) => ({
      contents: await madeModule(module.path, format),
      resolveDir: '.',
    }))
  },
})
