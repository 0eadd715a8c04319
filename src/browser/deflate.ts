import { deflateSync, Inflate, inflateSync, Unzlib, unzlibSync, zlibSync } from 'fflate'
import { KIB } from '../engine/bytes/limits.js'
import { concat } from '../platform/buffers.js'
import { type DeflateFormat, type DeflateLibrary, provideDeflate } from '../platform/zlib.js'

/** The densest code gives 258 bytes for two bits. */
const MAX_EXPANSION = 1032
const PIECE_BYTES = 16 * KIB

function inflate(format: DeflateFormat, input: Uint8Array, maxOutputBytes: number): Uint8Array {
  if (input.length * MAX_EXPANSION <= maxOutputBytes) return format === 'zlib' ? unzlibSync(input) : inflateSync(input)
  // fflate has no limit of its own, so what could pass ours goes in by pieces.
  const pieces: Uint8Array[] = []
  let outputBytes = 0
  const stream = new (format === 'zlib' ? Unzlib : Inflate)((piece) => {
    outputBytes += piece.length
    if (outputBytes > maxOutputBytes) throw new Error(`it has more than ${maxOutputBytes} bytes`)
    pieces.push(piece)
  })
  for (let at = 0; at < input.length; at += PIECE_BYTES) {
    stream.push(input.subarray(at, at + PIECE_BYTES), at + PIECE_BYTES >= input.length)
  }
  return concat(pieces)
}

// Written inside the call below, this object is emptied by the minifier of webpack 5.114, which leaves invalid code.
const library: DeflateLibrary = {
  inflate,
  deflate: (format, input) => (format === 'zlib' ? zlibSync(input) : deflateSync(input)),
}

/** Lets this thread read and write tables that are compressed with deflate, such as Minecraft's. */
export function enableDeflate(): void {
  provideDeflate(library)
}
