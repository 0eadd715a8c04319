import { builtin } from './builtins.js'

/** 'zlib' is 'deflate' with a header. */
export type DeflateFormat = 'deflate' | 'zlib'
type Inflate = (input: Uint8Array, options: { maxOutputLength: number }) => Uint8Array

export const WHY_NO_ZSTD = `which node:zlib lacks in Node ${process.version}. Use 22.15 or later`

/** Node always can. */
export function checkCanDeflate(): void {}

export function deflate(format: DeflateFormat, input: Uint8Array): Uint8Array {
  const zlib = builtin('zlib')
  return format === 'zlib' ? zlib.deflateSync(input) : zlib.deflateRawSync(input)
}

/** Undefined for zstd where the runtime has none. */
export function inflaterFor(format: DeflateFormat | 'zstd'): Inflate | undefined {
  const zlib = builtin('zlib')
  if (format === 'zstd') return (zlib as { zstdDecompressSync?: Inflate }).zstdDecompressSync
  return format === 'zlib' ? zlib.inflateSync : zlib.inflateRawSync
}
