import { open, WriteBatch } from 'varvedb/browser'
import type { OpenStore } from './store.js'

const TEXT = { encoding: 'utf8' } as const

export const openStore: OpenStore = async (name) => {
  const db = await open(name)
  return {
    put: (key, value) => db.put(key, value),
    putAll: (entries) => db.write(entries.reduce((batch, [key, value]) => batch.put(key, value), new WriteBatch())),
    get: (key) => db.get(key, TEXT),
    readFrom: (gte, limit) => [...db.entries({ gte, limit, ...TEXT })],
    async scan(visit) {
      for await (const entry of db.entries(TEXT)) visit(entry)
    },
    close: () => db.close(),
  }
}
