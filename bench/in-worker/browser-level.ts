import { BrowserLevel } from 'browser-level'
import type { Level } from 'varvedb/browser'
import { levelStore } from './level-store.js'
import type { OpenStore } from './store.js'

export const openStore: OpenStore = (name) => levelStore(new BrowserLevel(name) as unknown as Level)
