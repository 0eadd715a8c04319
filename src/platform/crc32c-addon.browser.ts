export type Crc32cFunction = (bytes: Uint8Array, initial: number) => number

const POLYNOMIAL = 0x82f63b78

export const ownModuleUrl = (): string | undefined => undefined
export const loadCrc32cAddon = (_from: string | undefined): Crc32cFunction | undefined => undefined

let remainders: Int32Array | undefined

function remainderOf(byte: number): number {
  let remainder = byte
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0)
  return remainder
}

/** For a page whose content security policy forbids WebAssembly. fast-crc32c's own code needs Buffer. */
export function portableCrc32c(bytes: Buffer, initial: number): number {
  remainders ??= Int32Array.from({ length: 256 }, (_, byte) => remainderOf(byte))
  let crc = ~initial
  for (let i = 0; i < bytes.length; i++) crc = remainders[(crc ^ bytes[i]) & 0xff] ^ (crc >>> 8)
  return ~crc
}
