// Watches from outside how the engine does its work. It must be loaded before the engine is.
import fs from 'node:fs'
import path from 'node:path'

export const probes = { kernelCalls: 0, extensionsWrittenHere: new Set() }

const { openSync } = fs
fs.openSync = (file, flags, ...rest) => {
  if (flags === 'w') probes.extensionsWrittenHere.add(path.extname(file))
  return openSync(file, flags, ...rest)
}

if (typeof WebAssembly !== 'undefined') {
  WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
    construct(Instance, args) {
      const { exports } = new Instance(...args)
      const uncompress = (...values) => {
        probes.kernelCalls++
        return exports.uncompress(...values)
      }
      return { exports: { ...exports, uncompress } }
    },
  })
}
