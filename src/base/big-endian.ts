// Unsigned numbers of up to six bytes, in the order that sorts as they do.

export function writeBigEndian(bytes: Uint8Array, at: number, lengthBytes: number, value: number): void {
  for (let i = at + lengthBytes - 1, rest = value; i >= at; i--, rest = Math.floor(rest / 256)) bytes[i] = rest
}

export function readBigEndian(bytes: Uint8Array, at: number, lengthBytes: number): number {
  if (at + lengthBytes > bytes.length)
    throw new RangeError(`${bytes.length} bytes are too few to hold a number at ${at}`)
  let value = 0
  for (let i = at; i < at + lengthBytes; i++) value = value * 256 + bytes[i]
  return value
}
