import { buildSync } from 'esbuild'
import { afterAll, beforeAll, describe, onTestFinished } from 'vitest'
import { findBrowser, launch } from '../../scripts/browser/launch.js'
import { serveScripts } from '../../scripts/browser/site.js'
import { ROOT } from '../support/folders.js'

/** Nothing is set that a user's bundle would not have. */
export function bundle(contents, options = {}) {
  const stdin = { contents, resolveDir: `${ROOT}/test/in-browsers/programs` }
  return buildSync({ stdin, bundle: true, format: 'esm', write: false, logLevel: 'error', ...options }).outputFiles[0]
    .text
}

/** A worker that answers each message with what `call`, from `file`, makes of it. */
export const workerScript = (file, call, options) =>
  bundle(
    `import { ${call} } from './${file}'
     onmessage = ({ data: { parts, port } }) => Promise.try(${call}, ...parts).then(
       (result) => port.postMessage({ result }),
       (error) => port.postMessage({ error: String(error) + ' ' + (error.cause ?? '') + ' ' + error.stack }))`,
    options,
  )

/** A page, and the one worker that it has started. */
class Tab {
  constructor(page) {
    this.page = page
  }

  /** Replaces the worker. The last message that it posts of its own is kept in the page as `progress`. */
  startWorker(script = 'worker.js') {
    return this.page.evaluate((script) => {
      globalThis.worker?.terminate()
      globalThis.progress = undefined
      globalThis.worker = new Worker(script, { type: 'module' })
      worker.onmessage = ({ data }) => {
        globalThis.progress = data
      }
    }, script)
  }

  /** In a call, the string 'FILES' stands for the files that the page's input has. */
  async call(...parts) {
    const { result, error } = await this.page.evaluate(
      (parts) =>
        new Promise((resolve) => {
          const { port1, port2 } = new MessageChannel()
          port1.onmessage = ({ data }) => resolve(data)
          worker.onerror = (event) => resolve({ error: event.message ?? 'The worker did not start' })
          const given = parts.map((part) => (part === 'FILES' ? document.querySelector('input').files : part))
          worker.postMessage({ parts: given, port: port2 }, [port2])
        }),
      parts,
    )
    if (error !== undefined) throw new Error(error)
    return result
  }

  /** `fn` travels as text, so it can use only its arguments. The first has the package and the evaluator's helpers. */
  run(fn, ...parts) {
    return this.call(String(fn), ...parts)
  }

  runInPage(fn, ...parts) {
    return this.page.evaluate(
      `import('/page.js').then((page) => page.evaluate(...${JSON.stringify([String(fn), ...parts])}))`,
    )
  }

  async pick(files) {
    await this.page.$eval('input', (input) => {
      input.value = ''
    })
    await (await this.page.$('input')).uploadFile(...files)
  }
}

export async function openTab(browser, origin, script) {
  const tab = new Tab(await browser.newPage())
  await tab.page.goto(origin)
  await tab.startWorker(script)
  return tab
}

/** Declares `tests` once for each browser. Chromium must be installed, and Firefox is skipped if it is not. */
export function inEachBrowser(makeScripts, tests) {
  for (const name of ['Chromium', 'Firefox']) {
    describe.skipIf(name === 'Firefox' && findBrowser(name) === undefined)(name, () => {
      const setting = {
        name,
        /** A new origin has no files and no locks. */
        async newOrigin() {
          const site = await serveScripts(setting.scripts)
          onTestFinished(() => site.close())
          return site.origin
        },
        async newTab({ origin, script } = {}) {
          const tab = await openTab(setting.browser, origin ?? (await setting.newOrigin()), script)
          onTestFinished(() => tab.page.isClosed() || tab.page.close())
          return tab
        },
      }
      beforeAll(async () => {
        setting.scripts = makeScripts()
        setting.browser = await launch(name)
      })
      afterAll(() => setting.browser?.close())
      tests(setting)
    })
  }
}

export const evaluatorScripts = () => ({
  'worker.js': workerScript('evaluator.js', 'evaluate'),
  'page.js': bundle("export * from './evaluator.js'"),
})
