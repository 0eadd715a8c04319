// Starts an installed browser for the tests and the benchmark, cut off from everything but loopback.
import fs from 'node:fs'
import path from 'node:path'
import puppeteer, { type Browser } from 'puppeteer-core'

export type BrowserName = 'Chromium' | 'Firefox'

const PROGRAMS = { Chromium: ['chromium', 'chromium-browser', 'google-chrome'], Firefox: ['firefox-esr', 'firefox'] }
const CHROMIUM_FLAGS = [
  '--disable-quic',
  '--disable-component-update',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  // It refuses to start as root otherwise.
  ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
]
const FIREFOX_PREFERENCES = {
  'network.dns.disabled': true,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
}

/** From the variable CHROMIUM or FIREFOX, or else from PATH. */
export function findBrowser(name: BrowserName): string | undefined {
  const folders = (process.env.PATH ?? '').split(path.delimiter)
  const candidates = PROGRAMS[name].flatMap((program) => folders.map((folder) => path.join(folder, program)))
  return process.env[name.toUpperCase()] ?? candidates.find((file) => fs.existsSync(file))
}

/** `flags` are for Chromium, and `preferences` for Firefox. */
interface Settings {
  flags?: string[]
  preferences?: object
}

export function launch(
  name: BrowserName,
  userDataDir?: string,
  { flags = [], preferences }: Settings = {},
): Promise<Browser> {
  const executablePath = findBrowser(name)
  if (executablePath === undefined) throw new Error(`${name} is not installed. Set ${name.toUpperCase()} to its path`)
  const common = { executablePath, userDataDir, protocolTimeout: 600_000 }
  if (name === 'Chromium') return puppeteer.launch({ ...common, args: [...CHROMIUM_FLAGS, ...flags] })
  return puppeteer.launch({
    ...common,
    browser: 'firefox',
    extraPrefsFirefox: { ...FIREFOX_PREFERENCES, ...preferences },
  })
}
