import loadPortable from 'lazy:fast-crc32c/impls/js_crc32c.js'
import { requireFrom } from './builtins.js'

export type Crc32cFunction = (bytes: Uint8Array, initial: number) => number

const CHECK_INPUT = '123456789'
const CHECK_VALUE = 0xe3069283

/** What the addon is resolved from. A bundle has none. A worker has no file of its own, so it is given its parent's. */
export function ownModuleUrl(): string | undefined {
  // A function, because webpack loses a constant that is undefined.
  return import.meta.url
}

/**
 * fast-crc32c's hardware checksum, if its optional addon was built and can be loaded: in a bundle it cannot. The
 * package's own loader is bypassed because it falls back, silently, to code that is slower than our kernel.
 */
export function loadCrc32cAddon(from: string | undefined): Crc32cFunction | undefined {
  if (from === undefined) return undefined
  try {
    const { calculate } = requireFrom(from)('fast-crc32c/impls/sse4_crc32c.js') as { calculate: Crc32cFunction }
    return calculate(Buffer.from(CHECK_INPUT), 0) === CHECK_VALUE ? calculate : undefined
  } catch {
    return undefined
  }
}

/** For where there is neither the addon nor WebAssembly. */
export function portableCrc32c(bytes: Buffer, initial: number): number {
  return loadPortable().calculate(bytes, initial)
}
