import { Level } from 'varvedb/browser'
import { levelStore } from './level-store.js'
import type { OpenStore } from './store.js'

export const openStore: OpenStore = (name) => levelStore(new Level(name))
