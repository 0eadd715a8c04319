import type { BinaryDataset } from '../data/binary.js'
import { type Data, type Dataset, failCheck } from '../data/dataset.js'
import type { Ids } from '../data/ids.js'
import type { Store } from '../engines/store.js'

export async function getEach<T extends Data>(
  store: Store<T>,
  dataset: Dataset<T>,
  ids: Ids,
  version = 0,
): Promise<void> {
  for (let i = 0; i < ids.length; i++) dataset.checkValue(ids[i], version, await store.get(dataset.key(ids[i])))
}

export function getEachSync<T extends Data>(store: Store<T>, dataset: Dataset<T>, ids: Ids, version = 0): void {
  for (let i = 0; i < ids.length; i++) dataset.checkValue(ids[i], version, store.getSync(dataset.key(ids[i])))
}

export function getAbsentSync(store: Store<Buffer>, dataset: BinaryDataset, ids: Ids): void {
  for (let i = 0; i < ids.length; i++) {
    if (store.getSync(dataset.absentKey(ids[i])) !== undefined) failCheck('hit on the absent key', ids[i])
  }
}
