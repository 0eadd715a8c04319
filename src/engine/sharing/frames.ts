import type { Link } from '../../platform/sharing/venue.js'
import { ByteReader } from '../bytes/byte-reader.js'
import { ByteWriter } from '../bytes/byte-writer.js'
import { MIB } from '../bytes/limits.js'

const LENGTH_BYTES = 4

/** The peer has broken the protocol. That ends its link, and nothing else. */
export function demand(isWellFormed: boolean): asserts isWellFormed {
  if (!isWellFormed) throw new Error('it sent a malformed message')
}

/** Cuts a stream into frames. Memory is taken as bytes arrive, and not as they are announced. */
export class FrameReader {
  private readonly held = new ByteWriter()
  private readonly frame = new ByteReader()

  constructor(public maxFrameBytes: number) {}

  /** Each frame is borrowed for the call, and starts at its type. `take` returns whether to go on. */
  feed(bytes: Uint8Array, take: (frame: ByteReader) => boolean): void {
    const { held } = this
    held.append(bytes, bytes.length)
    let at = 0
    while (held.length - at >= LENGTH_BYTES) {
      const frameBytes = held.slab.view.getUint32(at, true)
      demand(frameBytes > 0 && frameBytes <= this.maxFrameBytes)
      if (held.length - at - LENGTH_BYTES < frameBytes) break
      if (!take(this.frame.reset(held.slab, at + LENGTH_BYTES, frameBytes))) return
      at += LENGTH_BYTES + frameBytes
    }
    if (at > 0 && at < held.length) held.slab.bytes.copyWithin(0, at, held.length)
    held.length -= at
    if (held.length === 0 && held.slab.length > MIB) held.release()
  }
}

/** Gathers frames, so that those of one moment share a system call. */
export class FrameWriter {
  private readonly out = new ByteWriter()

  /** Adds nothing if `addFields` throws. */
  add(type: number, numbers: number[], addFields?: (out: ByteWriter) => void): void {
    const { out } = this
    const start = out.length
    try {
      out.uint32(0)
      out.byte(type)
      for (const number of numbers) out.varint(number)
      addFields?.(out)
    } catch (error) {
      out.length = start
      throw error
    }
    out.slab.view.setUint32(start, out.length - start - LENGTH_BYTES, true)
  }

  sendTo(link: Link): void {
    const { out } = this
    if (out.length === 0) return
    try {
      link.send(out.slab.window(0, out.length))
    } finally {
      out.length = 0
      if (out.slab.length > MIB) out.release()
    }
  }
}
