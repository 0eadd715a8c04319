import type { KeyObject } from 'node:crypto'
import { builtin } from './builtins.js'

/** Each call goes on where the last one ended. */
export interface Cipher {
  update(input: Uint8Array): Uint8Array
}

export function hmacSha256(key: Uint8Array, label: string, data: Uint8Array): Buffer {
  return builtin('crypto').createHmac('sha256', key).update(label).update(data).digest()
}

export class Aes256Key {
  private readonly key: KeyObject

  constructor(key: Uint8Array) {
    this.key = builtin('crypto').createSecretKey(key)
  }

  /** CTR mode. `counter` has 16 bytes. */
  streamFrom(counter: Uint8Array): Cipher {
    return builtin('crypto').createCipheriv('aes-256-ctr', this.key, counter)
  }

  /** Encrypts whole blocks, each on its own. */
  blockCipher(): Cipher {
    return builtin('crypto').createCipheriv('aes-256-ecb', this.key, null)
  }
}
