// header := magic "varveEnc" (8), version (4), nonce (16), key check (16), masked CRC-32C of those (4)

import { corruption, VarveError } from '../../base/errors.js'
import { copyOf, haveSameBytes } from '../../platform/buffers.js'
import { hmacSha256 } from '../../platform/crypto.js'
import { randomBytes } from '../../platform/random.js'
import { encodeText } from '../../platform/text.js'
import { Slab } from '../bytes/slab.js'
import { crc32c, maskCrc } from '../codec/crc32c.js'
import type { InputFile } from './files.js'

export const HEADER_BYTES = 48
const MAGIC = encodeText('varveEnc')
const VERSION = 1
const VERSION_START = 8
const NONCE_START = 12
const CHECK_START = 28
const CHECKSUM_START = 44
const NONCE_BYTES = CHECK_START - NONCE_START
/** Of the 20 bytes of key check and checksum. By chance, about one in 2^47 headers would have this many right. */
const CONVINCING_BYTES = 8

const nonceOf = (header: Slab): Uint8Array => header.bytes.subarray(NONCE_START, CHECK_START)
const checksumOf = (header: Slab): number => maskCrc(crc32c(header, 0, CHECKSUM_START))

function derive(key: Uint8Array, purpose: 'check' | 'file', header: Slab): Uint8Array {
  return hmacSha256(key, `varvedb ${purpose}`, nonceOf(header))
}

function keyCheckOf(key: Uint8Array, header: Slab): Uint8Array {
  return derive(key, 'check', header).subarray(0, CHECKSUM_START - CHECK_START)
}

export function createHeader(key: Uint8Array, nonce: Uint8Array = randomBytes(NONCE_BYTES)): Slab {
  const header = Slab.allocate(HEADER_BYTES)
  header.bytes.set(MAGIC)
  header.view.setUint32(VERSION_START, VERSION, true)
  nonceOf(header).set(nonce)
  header.bytes.set(keyCheckOf(key, header), CHECK_START)
  header.view.setInt32(CHECKSUM_START, checksumOf(header), true)
  return header
}

/** Undefined if the file does not start with an intact header. */
export function readHeader(file: InputFile): Slab | undefined {
  if (file.size() < HEADER_BYTES) return undefined
  const header = Slab.allocate(HEADER_BYTES)
  file.read(header, 0, HEADER_BYTES, 0)
  return isSoundHeader(header) ? header : undefined
}

export function isSoundHeader(header: Slab): boolean {
  const hasMagic = haveSameBytes(MAGIC, header.window(0, MAGIC.length))
  return hasMagic && header.view.getInt32(CHECKSUM_START, true) === checksumOf(header)
}

/** The header that `damaged` was, if its nonce has at most one wrong bit. The key check shows which nonce is right. */
export function mendHeader(key: Uint8Array, damaged: Slab): Slab | undefined {
  for (let bit = -1; bit < 8 * NONCE_BYTES; bit++) {
    const nonce = copyOf(nonceOf(damaged))
    if (bit >= 0) nonce[bit >> 3] ^= 1 << (bit & 7)
    const header = createHeader(key, nonce)
    const agreeing = header
      .window(CHECK_START, HEADER_BYTES - CHECK_START)
      .filter((byte, i) => byte === damaged.bytes[CHECK_START + i])
    if (agreeing.length >= CONVINCING_BYTES) return header
  }
  return undefined
}

/** The AES key of one file. Each has its own, so its counter can start at zero. */
export function fileKeyOf(key: Uint8Array, header: Slab | undefined, file: string): Uint8Array {
  if (header === undefined) throw corruption(file, 0, 'its encryption header is not intact')
  const version = header.view.getUint32(VERSION_START, true)
  if (version !== VERSION) {
    throw new VarveError('UNSUPPORTED', `${file} uses encryption version ${version}. Upgrade varvedb`, { file })
  }
  if (!haveSameBytes(keyCheckOf(key, header), header.window(CHECK_START, CHECKSUM_START - CHECK_START))) {
    throw new VarveError('WRONG_KEY', `encryptionKey is not the key that ${file} was written with`, { file })
  }
  return derive(key, 'file', header)
}
