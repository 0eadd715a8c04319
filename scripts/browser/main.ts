import { buildForBrowsers } from './build.js'

await buildForBrowsers()
