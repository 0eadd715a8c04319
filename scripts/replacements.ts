// The three packages that stand in for the native ones. Each is one CommonJS file on varvedb's public entry points.
import path from 'node:path'
import { build, type Plugin } from 'esbuild'

export interface Replacement {
  /** Of its source, in `src/replacements/`. The package has this name after `varvedb-`. */
  folder: string
  standsInFor: string
  dependencies: Record<string, string>
  /** Whether the module is its default export. */
  isCallable?: true
}

export const REPLACEMENTS: Replacement[] = [
  { folder: 'classic-level', standsInFor: 'classic-level 2 and 3', dependencies: {} },
  { folder: 'classic-level-v1', standsInFor: 'classic-level 1', dependencies: { 'abstract-level': '^1.0.4' } },
  {
    folder: 'leveldown',
    standsInFor: 'leveldown 5 and 6',
    dependencies: { '@types/abstract-leveldown': '^7.2.5', 'abstract-leveldown': '^7.2.0' },
    isCallable: true,
  },
]

const ENTRY_POINTS = { 'src/index.js': 'varvedb', 'src/level/index.js': 'varvedb/level' }

const linkToVarvedb: Plugin = {
  name: 'link-to-varvedb',
  setup(bundler) {
    bundler.onResolve({ filter: /^\..*\/index\.js$/ }, (module) => {
      const source = path.resolve(module.resolveDir, module.path)
      const entry = Object.entries(ENTRY_POINTS).find(([file]) => path.resolve(file) === source)
      return entry && { path: entry[1], external: true }
    })
  },
}

/** In this checkout, abstract-level 1 is installed under another name, which a bundle that stays here has to keep. */
export async function bundleReplacement(
  { folder, isCallable }: Replacement,
  outfile: string,
  { staysInCheckout = false } = {},
): Promise<void> {
  await build({
    entryPoints: [`src/replacements/${folder}/index.ts`],
    outfile,
    bundle: true,
    platform: 'node',
    target: 'node20',
    packages: 'external',
    alias: staysInCheckout ? {} : { 'abstract-level-1': 'abstract-level' },
    footer: { js: isCallable ? 'module.exports = module.exports.default' : '' },
    plugins: [linkToVarvedb],
  })
}
