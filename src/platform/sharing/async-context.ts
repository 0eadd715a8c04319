import { builtin } from '../builtins.js'

export type InContext = <T>(call: () => T) => T

/** Gives a way to run a function later with the present caller's `AsyncLocalStorage`, whoever then sets it going. */
export function captureAsyncContext(): InContext {
  const resource = new (builtin('async_hooks').AsyncResource)('varvedb')
  return (call) => resource.runInAsyncScope(call)
}
