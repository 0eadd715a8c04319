import type { Suite } from '../suite.js'
import { churn } from './churn.js'
import { core } from './core.js'
import { latency } from './latency.js'
import { level } from './level.js'
import { scale } from './scale.js'
import { shapes } from './shapes.js'
import { space } from './space.js'

export const suites: Suite[] = [core, shapes, level, latency, scale, space, churn]
