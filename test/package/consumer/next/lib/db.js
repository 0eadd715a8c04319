import { open } from 'varvedb'

export function database() {
  globalThis.myDatabase ??= open('data', { shared: true })
  return globalThis.myDatabase
}
