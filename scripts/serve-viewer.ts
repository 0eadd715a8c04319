// Serves docs/viewer on loopback, at the port in PORT or the first free one from 8000.
import { context } from 'esbuild'

const FOLDER = 'docs/viewer'

const bundler = await context({
  entryPoints: [`${FOLDER}/page.ts`, `${FOLDER}/worker.ts`],
  outdir: FOLDER,
  bundle: true,
  format: 'esm',
  write: false,
  logLevel: 'error',
})
await bundler.rebuild()
const { PORT } = process.env
const { port } = await bundler.serve({ host: '127.0.0.1', port: PORT ? Number(PORT) : undefined, servedir: FOLDER })
console.log(`The viewer is at http://127.0.0.1:${port}/`)
