// The browser's layer, over real files that can be overwritten anywhere, can fail any call, and lose what is unflushed.
import { Pool } from '../../src/browser/pool/pool.js'
import { PoolStorage } from '../../src/browser/pool/pool-storage.js'
import { attempt } from '../../src/engine/storage/files.js'
import { SimulatedDisk } from './disk.js'

const SECTOR_BYTES = 64

const resized = (bytes, sizeBytes) => Buffer.concat([bytes], sizeBytes)

class RealFile {
  bytes = Buffer.alloc(0)
  durable = Buffer.alloc(0)
  dirtySectors = new Set()

  write(from, position) {
    if (position + from.length > this.bytes.length) this.bytes = resized(this.bytes, position + from.length)
    this.bytes.set(from, position)
    for (let at = position - (position % SECTOR_BYTES); at < position + from.length; at += SECTOR_BYTES) {
      this.dirtySectors.add(at)
    }
    return from.length
  }

  store(sizeBytes, keeps) {
    this.durable = resized(this.durable, sizeBytes)
    for (const at of this.dirtySectors) {
      if (at < Math.min(sizeBytes, this.bytes.length) && keeps(at))
        this.bytes.copy(this.durable, at, at, at + SECTOR_BYTES)
    }
    this.dirtySectors.clear()
  }

  /** A journal keeps a prefix, as the engine assumes of any disk. The other files keep any of their sectors. */
  losePower(random, keepsPrefix) {
    const [least, most] = [this.durable.length, this.bytes.length].sort((a, b) => a - b)
    const keptBytes = random.int(most + SECTOR_BYTES)
    const probability = random.pick([0, 0.5, 0.9, 1])
    const sizeBytes = random.pick([least, most, least + random.int(most - least + 1)])
    this.store(sizeBytes, (at) => (keepsPrefix ? at < keptBytes : random.chance(probability)))
    this.bytes = Buffer.from(this.durable)
  }
}

export class PoolDisk extends SimulatedDisk {
  real = new Map()

  /** With few slots, journals end up in the heap too. */
  constructor(random, slotCount = random.pick([0, 1, 2, 4, 4, 4]), pageBytes = random.pick([64, 256])) {
    super(random)
    this.pageBytes = pageBytes
    const slots = Array.from({ length: slotCount }, (_, i) => `journal-${i}`)
    for (const name of ['map-0', 'map-1', 'heap', ...slots]) this.real.set(name, new RealFile())
  }

  get sizeBytes() {
    return [...this.real.values()].reduce((sum, file) => sum + file.bytes.length, 0)
  }

  cutPower() {
    this.killProcess()
    for (const [name, file] of this.real) file.losePower(this.random, name.startsWith('journal'))
  }

  poolFiles() {
    const { call, shortened } = this.calls()
    const [first, second, heap, ...slots] = [...this.real].map(([name, file]) => ({
      size: () => call('size', name, () => file.bytes.length),
      read: (into, position) =>
        call('read', name, () =>
          position < file.bytes.length ? file.bytes.copy(into, 0, position, position + shortened(into.length)) : 0,
        ),
      write: (from, position) =>
        call(
          'write',
          name,
          () => file.write(from.subarray(0, shortened(from.length)), position),
          () => file.write(from.subarray(0, this.random.int(from.length + 1)), position),
        ),
      truncate: (sizeBytes) =>
        call('truncate', name, () => {
          file.bytes = resized(file.bytes, sizeBytes)
        }),
      flush: () =>
        call(
          'flush',
          name,
          () => file.store(file.bytes.length, () => true),
          // As on Linux, a failed flush drops the dirty sectors, and later ones succeed without writing them.
          () => this.hasCrashed || file.dirtySectors.clear(),
        ),
    }))
    return { maps: [first, second], heap, slots }
  }

  mount() {
    const pool = attempt('read the map', undefined, () => new Pool(this.poolFiles(), this.pageBytes))
    return new PoolStorage(pool, 'the pool')
  }
}
