import { buildForBrowsers } from '../../scripts/browser/build.js'

/** As it is published, with the engine's names shortened. */
export default function build() {
  return buildForBrowsers({ withTypes: true })
}
