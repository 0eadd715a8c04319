import { allocateZeroed } from '../platform/buffers.js'
import { bytesOf } from './layout.js'

const MAX_SCRATCH_BYTES = 128

/** Turns latin1 into bytes without allocating, for the engine's calls that copy what they are given. */
export class Scratch {
  private readonly byLength: Buffer[] = []

  /** They are valid until the next call. */
  bytesOf(latin1: string): Buffer {
    const { length } = latin1
    if (length > MAX_SCRATCH_BYTES) return bytesOf(latin1)
    this.byLength[length] ??= allocateZeroed(length)
    const bytes = this.byLength[length]
    for (let i = 0; i < length; i++) bytes[i] = latin1.charCodeAt(i)
    return bytes
  }
}

export const keyScratch = new Scratch()
