import { type Crc32cFunction, loadCrc32cAddon, ownModuleUrl, portableCrc32c } from '../../platform/crc32c-addon.js'
import { MIB } from '../bytes/limits.js'
import { copyBytes, type Slab } from '../bytes/slab.js'
import { CHECKSUM_BYTES, CHECKSUM_START, kernels, workspace } from './kernels.js'

/** Below this, calling the addon costs more than it saves. */
const ADDON_MINIMUM_BYTES = 1024
const MASK_DELTA = 0xa282ead8 | 0

let addon: Crc32cFunction | undefined
/** Loading the addon takes as long as it saves on about this many bytes. */
let bytesUntilAddon = kernels === undefined ? 0 : 16 * MIB
let hasSoughtAddon = false

export function useCrc32cAddonFrom(url: string | undefined): void {
  hasSoughtAddon = true
  addon = loadCrc32cAddon(url)
}

/** Extends `initial` over the bytes. Checksums are signed 32-bit integers here, which V8 need not box. */
export function crc32c(slab: Slab, start: number, length: number, initial = 0): number {
  if (!hasSoughtAddon && (length >= ADDON_MINIMUM_BYTES || kernels === undefined)) {
    bytesUntilAddon -= length
    if (bytesUntilAddon < 0) useCrc32cAddonFrom(ownModuleUrl())
  }
  if (addon !== undefined && (length >= ADDON_MINIMUM_BYTES || kernels === undefined)) {
    return addon(slab.window(start, length), initial >>> 0) | 0
  }
  if (kernels === undefined) return portableCrc32c(slab.bytes.subarray(start, start + length), initial) | 0
  if (slab === workspace) return kernels.crc32c(initial, start, length)
  let crc = initial
  for (let done = 0; done < length; done += CHECKSUM_BYTES) {
    const pieceBytes = Math.min(CHECKSUM_BYTES, length - done)
    copyBytes(slab, start + done, workspace, CHECKSUM_START, pieceBytes)
    crc = kernels.crc32c(crc, CHECKSUM_START, pieceBytes)
  }
  return crc
}

/** The form that files store. */
export function maskCrc(crc: number): number {
  return (((crc >>> 15) | (crc << 17)) + MASK_DELTA) | 0
}

export function unmaskCrc(stored: number): number {
  const rotated = (stored - MASK_DELTA) | 0
  return (rotated >>> 17) | (rotated << 15)
}
