import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import * as varvedb from '../src/index.js'
import { ROOT } from './support/folders.js'

/** From the bottom up. A layer imports only from itself and from those before it. */
const ENGINE = [
  ...['bytes', 'codec', 'storage', 'journal', 'memtable', 'table', 'iterator', 'version', 'compaction'],
  ...['arguments', 'tree', 'recovery', 'write', 'maintenance', 'calls', 'read', 'transaction'],
  ...['watch', 'database', 'sharing', 'opening'],
].map((name) => `engine/${name}`)
const LAYERS = ['base', 'platform', ...ENGINE, 'index']
const ON_TOP = ['input', 'level', 'buckets', 'collections', 'chrome', 'cli', 'replacements']
const PUBLIC = ['index.ts', 'format/index.ts', 'buckets/index.ts', 'collections/index.ts', 'chrome/index.ts']
/** many-level, which this adapts to, runs only in Node. */
const NODE_ONLY_ADAPTERS = ['level/callbacks.ts']

const layerOf = (file) => /^(engine\/)?[^/.]*/.exec(file)[0]

/** The TypeScript files under a folder, with their code and their imports. */
function modulesIn(folder) {
  const files = fs.readdirSync(path.join(ROOT, folder), { recursive: true }).map((file) => file.replaceAll('\\', '/'))
  const read = (file) => {
    const code = fs.readFileSync(path.join(ROOT, folder, file), 'utf8').replace(/\/\*\*.*?\*\/|\/\/ [^\n]*/gs, '')
    const targets = [...code.matchAll(/(?:from |import\()'(\.[^']*)\.js'/g)]
    const imports = targets.map(([, target]) => `${path.posix.join(path.posix.dirname(file), target)}.ts`)
    const features = [...code.matchAll(/from 'lazy:feature:(\w+)'/g)].map(([, name]) => `engine/${name}/index.ts`)
    return { code, imports: [...imports, ...features] }
  }
  return new Map(files.filter((file) => /(?<!\.d)\.ts$/.test(file)).map((file) => [file, read(file)]))
}

function reachableFrom(modules, file) {
  const reached = new Set(modules.get(file).imports)
  for (const each of reached) for (const target of modules.get(each)?.imports ?? []) reached.add(target)
  return reached
}

const source = modulesIn('src')
const filesWhere = (holds) => [...source].filter(([file, { code }]) => holds(file, code)).map(([file]) => file)

test('imports point one way, and the layers on top use only the public entry points', () => {
  const isAllowed = (file, target) => {
    const [from, to] = [layerOf(file), layerOf(target)]
    // A second copy of VarveError would be bundled with anything that imports it, and break `instanceof`.
    const standsAlone = () => ![target, ...reachableFrom(source, target)].includes('base/errors.ts')
    // The browser's `open` takes the place of the engine's, and its entry point gathers the layers on top.
    if (from === 'browser') return LAYERS.includes(to) || to === from || /^browser\/(index|level)\.ts/.test(file)
    if (file === 'engine/opening/open.browser.ts') return to === 'browser'
    if (ON_TOP.includes(from)) {
      if (from === 'replacements' && to === 'level') return true
      return to === from || to === 'input' || PUBLIC.includes(target) || (/base|platform/.test(to) && standsAlone())
    }
    // Single files need nothing of an open database.
    const highest = from === 'format' ? 'engine/arguments' : from
    return to === from || (LAYERS.includes(to) && LAYERS.indexOf(to) <= LAYERS.indexOf(highest))
  }
  const imports = [...source].flatMap(([file, { imports }]) => imports.map((target) => [file, target]))
  expect(imports.length).toBeGreaterThan(300)
  expect(imports.filter(([file, target]) => !isAllowed(file, target))).toEqual([])
})

test.each(['src', 'bench'])('no file in %s imports itself by way of others', (folder) => {
  const modules = modulesIn(folder)
  expect([...modules.keys()].filter((file) => reachableFrom(modules, file).has(file))).toEqual([])
})

test("only the platform, the command and Node's own adapters import Node's modules", () => {
  const importers = filesWhere((_, code) => /'node:/.test(code))
  expect(importers.filter((file) => !/^(platform|cli)\//.test(file))).toEqual(NODE_ONLY_ADAPTERS)
})

test("the engine uses none of Node's globals", () => {
  const globals = /\b(Buffer|process|performance)\.\w|\b(setImmediate|setTimeout|queueMicrotask|require)\(/
  expect(filesWhere((file, code) => /^(base|engine|format)\//.test(file) && globals.test(code))).toEqual([])
})

test('nothing is exported by accident', () => {
  expect(Object.keys(varvedb).sort()).toEqual([
    'MemoryStorage',
    'VarveError',
    'WriteBatch',
    'bloomFilter',
    'destroy',
    'open',
    'repair',
  ])
})
