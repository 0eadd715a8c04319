/** A copy of `bytes` with a few flipped bits, extreme bytes, cuts or repeats. */
export function mutate(random, bytes) {
  let result = Buffer.from(bytes)
  for (let count = 1 + random.int(3); count > 0 && result.length > 0; count--) {
    const at = random.int(result.length)
    const end = Math.min(result.length, at + 1 + random.int(8))
    const kind = random.int(10)
    if (kind < 4) result[at] ^= 1 << random.int(8)
    else if (kind < 7) result.fill(random.pick([0, 0x7f, 0x80, 0xfc, 0xff]), at, random.pick([at + 1, end]))
    else if (kind < 8) result = result.subarray(0, at)
    else if (kind < 9) result = Buffer.concat([result.subarray(0, at), result.subarray(end)])
    else result = Buffer.concat([result.subarray(0, end), result.subarray(at)])
  }
  return result
}
