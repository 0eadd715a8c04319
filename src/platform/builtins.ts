// Node's own modules. Bundlers leave a `require` of this kind alone.
import fs from 'node:fs'
import Module from 'node:module'
import path from 'node:path'

// Imported once, because the CommonJS build copies all of a module's properties for each import.
export { fs, path }

/** Each of these takes about 5 ms to load, and many programs never need it. */
interface Builtins {
  async_hooks: typeof import('node:async_hooks')
  child_process: typeof import('node:child_process')
  crypto: typeof import('node:crypto')
  'fs/promises': typeof import('node:fs/promises')
  net: typeof import('node:net')
  os: typeof import('node:os')
  worker_threads: typeof import('node:worker_threads')
  zlib: typeof import('node:zlib')
}

const loaded: Partial<Builtins> = {}

/** webpack takes a call of `createRequire` by that name for an import of its own, and warns if it cannot follow it. */
export function requireFrom(file: string): NodeJS.Require {
  return Reflect.get(Module, 'createRequire')(file)
}

export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  // Any absolute path will do for finding Node's own modules.
  const module: Builtins[Name] = loaded[name] ?? requireFrom('file:///C:/')(`node:${name}`)
  loaded[name] = module
  return module
}
