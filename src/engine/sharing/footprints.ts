import type { Bytes } from '../bytes/byte-writer.js'
import { KeyHolder } from '../bytes/entry.js'
import { hashKey } from '../bytes/key-hash.js'
import type { KeyOrder } from '../bytes/key-order.js'
import { type BatchBuilder, BatchReader } from '../memtable/batch.js'

const BUCKET_COUNT = 4096
const MAX_LISTED_KEYS = 256

/** The buckets of the keys that something will write, or 'any' if those are too many or not known. */
export type Footprint = readonly number[] | 'any'

export const NO_KEYS: Footprint = []

const operations = new BatchReader()
const probe = new KeyHolder()

/** `batch` must be sealed. Under a custom comparator, keys with different hashes may be the same key. */
export function footprintOf({ data, count }: BatchBuilder, order: KeyOrder): Footprint {
  if (count > (order.isBytewise ? MAX_LISTED_KEYS : 0)) return 'any'
  const buckets: number[] = []
  const { entry } = operations.reset(data.slab, 0, data.length)
  while (operations.next()) buckets.push(hashKey(entry) & (BUCKET_COUNT - 1))
  return buckets
}

/** Which keys a guest's waiting writes may touch. A read of any other key need not wait for them. */
export class Footprints {
  private readonly counts = new Int32Array(BUCKET_COUNT)
  private anyCount = 0

  change(footprint: Footprint, by: 1 | -1): void {
    if (footprint === 'any') this.anyCount += by
    else for (const bucket of footprint) this.counts[bucket] += by
  }

  mayTouch(key: Bytes): boolean {
    return this.anyCount > 0 || this.counts[hashKey(probe.set(key)) & (BUCKET_COUNT - 1)] > 0
  }
}
