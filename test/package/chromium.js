import { buildSync } from 'esbuild'
import { ROOT } from './projects.js'

const outfile = `${ROOT}/scripts/.build/for-package-tests.js`
const stdin = {
  contents: "export * from './launch.js'; export * from './site.js'",
  resolveDir: `${ROOT}/scripts/browser`,
}
buildSync({ stdin, outfile, bundle: true, packages: 'external', platform: 'node', format: 'esm' })

export const { launch, serveScripts } = await import(outfile)

/** Runs each script as a worker, and gives the first message of each. */
export async function reportsOfWorkers(scripts) {
  const browser = await launch('Chromium')
  const site = await serveScripts(scripts)
  try {
    const page = await browser.newPage()
    await page.goto(site.origin)
    const reportOf = (name) =>
      new Promise((resolve) => {
        const worker = new Worker(name, { type: 'module' })
        worker.onmessage = ({ data }) => resolve(data)
        worker.onerror = ({ message }) => resolve(message)
      })
    return await Promise.all(Object.keys(scripts).map((name) => page.evaluate(reportOf, name)))
  } finally {
    await browser.close()
    site.close()
  }
}
