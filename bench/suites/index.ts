import type { Suite } from '../suite.js'
import { chromium, firefox } from './browsers.js'
import { churn } from './churn.js'
import { collections } from './collections.js'
import { core } from './core.js'
import { dependents } from './dependents.js'
import { encryption } from './encryption.js'
import { growth } from './growth.js'
import { latency } from './latency.js'
import { level } from './level.js'
import { programs } from './programs.js'
import { queries } from './queries.js'
import { scale } from './scale.js'
import { shapes } from './shapes.js'
import { sharing } from './sharing.js'
import { space } from './space.js'
import { transactions } from './transactions.js'

export const suites: Suite[] = [
  programs,
  core,
  shapes,
  level,
  dependents,
  latency,
  scale,
  growth,
  space,
  churn,
  transactions,
  collections,
  queries,
  sharing,
  encryption,
  chromium,
  firefox,
]
