// Only for the types: with `canEncrypt` false, nothing here is reached.

export interface Cipher {
  update(input: Uint8Array): Uint8Array
}

function refuse(): never {
  throw new Error('There are no ciphers here')
}

export const hmacSha256: (key: Uint8Array, label: string, data: Uint8Array) => Buffer = refuse

export class Aes256Key {
  declare streamFrom: (counter: Uint8Array) => Cipher
  declare blockCipher: () => Cipher

  constructor(_key: Uint8Array) {
    refuse()
  }
}
