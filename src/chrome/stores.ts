// Which object stores a folder has.
import { type CommittedView, rangeOfType } from './committed-view.js'
import { prefixOf, TYPE_DATABASE_NAME, TYPE_STORE_METADATA } from './key-layout.js'
import { StrictReader } from './strict-reader.js'

const NAME = 0
const KEY_PATH = 1
const AUTO_INCREMENT = 2
const PATH_IS_STRING = 1

export interface Store {
  database: string
  databaseId: number
  name: string
  id: number
  /** Where a generated key belongs. Chrome stores the value without it, and adds it on each read. */
  generatedKeyPath: string[] | undefined
}

/** value := 00 00 type(1) string, or in the oldest folders just the text. */
function stepsOf(keyPath: Buffer): string[] | undefined {
  const isTyped = keyPath.length >= 3 && keyPath[0] === 0 && keyPath[1] === 0
  if (isTyped && keyPath[2] !== PATH_IS_STRING) return undefined
  const reader = new StrictReader(keyPath, "A store's key path", isTyped ? 3 : 0)
  const text = isTyped ? reader.string() : reader.lastString()
  return text === '' ? undefined : text.split('.')
}

async function storesIn(view: CommittedView, database: string, databaseId: number): Promise<Store[]> {
  const range = rangeOfType(prefixOf(databaseId, 0, 0), TYPE_STORE_METADATA)
  const metadataById = new Map<number, Map<number, Buffer>>()
  for await (const [key, value] of view.entries(range)) {
    const reader = new StrictReader(key, "The key of a store's metadata", range.gte.length)
    const id = reader.varint()
    metadataById.set(id, (metadataById.get(id) ?? new Map()).set(reader.byte(), value))
  }
  return [...metadataById].flatMap(([id, metadata]) => {
    const [name, keyPath] = [metadata.get(NAME), metadata.get(KEY_PATH)]
    // Old Chromes left some of a deleted store's metadata behind.
    if (name === undefined) return []
    const generatedKeyPath = keyPath && metadata.get(AUTO_INCREMENT)?.[0] ? stepsOf(keyPath) : undefined
    return { database, databaseId, name: new StrictReader(name, "A store's name").lastString(), id, generatedKeyPath }
  })
}

/** In the order of their keys, which is that of their creation. */
export async function allStores(view: CommittedView): Promise<Store[]> {
  const range = rangeOfType(prefixOf(0, 0, 0), TYPE_DATABASE_NAME)
  const stores: Store[][] = []
  for await (const [key, value] of view.entries(range)) {
    const reader = new StrictReader(key, "A database's name", range.gte.length)
    const [, name] = [reader.string(), reader.string()]
    stores.push(await storesIn(view, name, new StrictReader(value, "A database's id").lastInteger()))
  }
  return stores.flat().sort((a, b) => a.databaseId - b.databaseId)
}
