import type { Data, Dataset } from '../data/dataset.js'
import type { Ids } from '../data/ids.js'
import type { ScanRange, Store } from '../engines/store.js'

export const SHORT_SCAN_ENTRIES = 10

/** A run of consecutive entries. `firstId` is the lowest, whichever way the scan goes. */
interface Expected {
  count: number
  firstId?: number
  version?: number
}

export async function scanChecked<T extends Data>(
  store: Store<T>,
  dataset: Dataset<T>,
  { count, firstId = 0, version = 0 }: Expected,
  range: ScanRange<T> = {},
): Promise<void> {
  let seen = 0
  await store.scan(range, (key, value) => {
    const id = firstId + (range.reverse ? count - 1 - seen : seen)
    dataset.checkKey(id, key)
    dataset.checkValue(id, version, value)
    seen++
  })
  if (seen !== count) throw new Error(`A scan gave ${seen} entries instead of ${count}`)
}

/** Each id must have `SHORT_SCAN_ENTRIES` entries from it on. */
export async function scanShortFromEach<T extends Data>(store: Store<T>, dataset: Dataset<T>, ids: Ids): Promise<void> {
  const count = SHORT_SCAN_ENTRIES
  for (const firstId of ids) {
    await scanChecked(store, dataset, { count, firstId }, { gte: dataset.key(firstId), limit: count })
  }
}
