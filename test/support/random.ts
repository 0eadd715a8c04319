/** A small seeded generator, so that a seed replays a run. */
export class Random {
  constructor(seed) {
    this.state = Math.imul(seed + 1, 0x9e3779b1) | 0
  }

  /** From 0 to below `limit`. */
  int(limit) {
    this.state = (this.state + 0x9e3779b9) | 0
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b)
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35)
    return Math.floor((((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32) * limit)
  }

  chance(probability) {
    return this.int(1e6) < probability * 1e6
  }

  pick(items) {
    return items[this.int(items.length)]
  }

  bytes(length) {
    const bytes = Buffer.alloc(length)
    for (let i = 0; i < length; i++) bytes[i] = this.int(256)
    return bytes
  }

  /** Runs of noise and repeats of earlier bytes. */
  compressibleBytes(length) {
    const bytes = this.bytes(length)
    for (let at = 1 + this.int(40); at < length; at += this.int(40)) {
      const distance = 1 + this.int(Math.min(at, this.pick([4, 100, 70_000])))
      for (const end = Math.min(length, at + this.int(this.pick([12, 200]))); at < end; at++)
        bytes[at] = bytes[at - distance]
    }
    return bytes
  }
}
