// Stands in for leveldown 5 and 6. The package exports this function itself.
import { destroy, repair } from '../../index.js'
import { type Callback, callBack } from '../callbacks.js'
import { forLevelDown } from './errors.js'
import { initialize, Store } from './store.js'

/** It works with `new`, without it, and as the parent of a constructor that calls it. PouchDB reports its name. */
export default function LevelDOWN(this: unknown, location: string): Store {
  if (typeof location !== 'string') throw new Error('constructor requires a location string argument')
  const store: Store = this instanceof Store ? this : Object.create(Store.prototype)
  initialize(store, location)
  return store
}

function onFolder(name: string, call: (location: string) => Promise<unknown>): (...args: unknown[]) => void {
  return (...args) => {
    const [location, callback] = args
    if (args.length < 2) throw new Error(`${name}() requires \`location\` and \`callback\` arguments`)
    if (typeof location !== 'string') throw new Error(`${name}() requires a location string argument`)
    if (typeof callback !== 'function') throw new Error(`${name}() requires a callback function argument`)
    const translate = (error: unknown): unknown => forLevelDown(error, location)
    callBack(async () => void (await call(location)), translate, callback as Callback)
  }
}

LevelDOWN.prototype = Store.prototype
LevelDOWN.prototype.constructor = LevelDOWN
LevelDOWN.default = LevelDOWN
LevelDOWN.destroy = onFolder('destroy', destroy)
LevelDOWN.repair = onFolder('repair', repair)
