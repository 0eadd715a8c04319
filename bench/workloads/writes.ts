import type { Data, Dataset } from '../data/dataset.js'
import type { Ids } from '../data/ids.js'
import type { Store } from '../engines/store.js'

export const BATCH_ENTRIES = 1000

export async function putInBatches<T extends Data>(
  store: Store<T>,
  dataset: Dataset<T>,
  ids: Ids,
  version = 0,
  batchEntries = BATCH_ENTRIES,
): Promise<void> {
  for (let start = 0; start < ids.length; start += batchEntries) {
    const end = Math.min(start + batchEntries, ids.length)
    await store.writeBatch((batch) => {
      for (let i = start; i < end; i++) batch.put(dataset.key(ids[i]), dataset.value(ids[i], version))
    })
  }
}

export async function deleteInBatches<T extends Data>(store: Store<T>, dataset: Dataset<T>, ids: Ids): Promise<void> {
  for (let start = 0; start < ids.length; start += BATCH_ENTRIES) {
    await store.writeBatch((batch) => {
      for (const id of ids.subarray(start, start + BATCH_ENTRIES)) batch.delete(dataset.key(id))
    })
  }
}

export async function putEach<T extends Data>(
  store: Store<T>,
  dataset: Dataset<T>,
  ids: Ids,
  version = 0,
): Promise<void> {
  for (let i = 0; i < ids.length; i++) await store.put(dataset.key(ids[i]), dataset.value(ids[i], version))
}

export async function putConcurrently<T extends Data>(
  store: Store<T>,
  dataset: Dataset<T>,
  ids: Ids,
  writerCount: number,
): Promise<void> {
  const shareStart = (writer: number) => Math.floor((ids.length * writer) / writerCount)
  const shares = Array.from({ length: writerCount }, (_, i) => ids.subarray(shareStart(i), shareStart(i + 1)))
  await Promise.all(shares.map((share) => putEach(store, dataset, share)))
}
