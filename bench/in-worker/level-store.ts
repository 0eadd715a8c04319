import type { Level } from 'varvedb/browser'
import { SCAN_STEP_ENTRIES, type Store } from './store.js'

export async function levelStore(db: Level): Promise<Store> {
  await db.open()
  return {
    put: (key, value) => db.put(key, value),
    putAll: (entries) => db.batch(entries.map(([key, value]) => ({ type: 'put', key, value }))),
    get: (key) => db.get(key),
    readFrom: (gte, limit) => db.iterator({ gte, limit }).all(),
    async scan(visit) {
      const iterator = db.iterator()
      for (
        let step = await iterator.nextv(SCAN_STEP_ENTRIES);
        step.length > 0;
        step = await iterator.nextv(SCAN_STEP_ENTRIES)
      ) {
        step.forEach(visit)
      }
      await iterator.close()
    },
    close: () => db.close(),
  }
}
