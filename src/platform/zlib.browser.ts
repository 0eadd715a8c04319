// A browser's own streams are async, so deflate comes from a library. It is in a bundle only where that asks for it.
import { VarveError } from '../base/errors.js'

export type DeflateFormat = 'deflate' | 'zlib'

export interface DeflateLibrary {
  deflate(format: DeflateFormat, input: Uint8Array): Uint8Array
  inflate(format: DeflateFormat, input: Uint8Array, maxOutputBytes: number): Uint8Array
}

export const WHY_NO_ZSTD = 'which varvedb cannot read in a browser. Compact the database under Node 22.15 or later'

let provided: DeflateLibrary | undefined

export function provideDeflate(library: DeflateLibrary): void {
  provided = library
}

export function checkCanDeflate(): DeflateLibrary {
  if (provided !== undefined) return provided
  throw new VarveError('UNSUPPORTED', "This database needs deflate. Call enableDeflate() of 'varvedb/browser' first")
}

export function deflate(format: DeflateFormat, input: Uint8Array): Uint8Array {
  return checkCanDeflate().deflate(format, input)
}

export function inflaterFor(format: DeflateFormat | 'zstd') {
  if (format === 'zstd') return undefined
  const library = checkCanDeflate()
  return (input: Uint8Array, options: { maxOutputLength: number }): Uint8Array =>
    library.inflate(format, input, options.maxOutputLength)
}
