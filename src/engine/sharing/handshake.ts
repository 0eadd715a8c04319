// Anyone on the machine can reach an owner's socket, or take its name once it is dead. So each side shows the other that
// it may write to the folder: the guest makes a file there, and the owner removes it. The file's name comes from both
// nonces, the term and the encryption key, so it can be neither replayed, nor passed on to another owner, nor found
// without the key.

import { SHARING_PREFIX } from '../../base/file-names.js'
import { hmacSha256 } from '../../platform/crypto.js'
import { randomBytes } from '../../platform/random.js'

export const NONCE_BYTES = 16
const NO_KEY = new Uint8Array(32)

export const randomName = (): string => randomBytes(12).toString('hex')

export const proofFileName = (hex: string): string => `${SHARING_PREFIX}${hex}.proof`

export interface Proofs {
  /** Of the file that the guest makes. */
  fileName: string
  /** What the owner answers, to show that it has the key. */
  answer: Uint8Array
}

export function proofsOf(
  key: Uint8Array | undefined,
  term: string,
  ownerNonce: Uint8Array,
  guestNonce: Uint8Array,
): Proofs {
  const nonces = Uint8Array.of(...ownerNonce, ...guestNonce)
  const signedAs = (role: string): Buffer => hmacSha256(key ?? NO_KEY, `varvedb ${role} ${term}`, nonces)
  return { fileName: proofFileName(signedAs('guest').toString('hex', 0, 16)), answer: signedAs('owner') }
}
