// The catalog says which collections there are and which indexes each has. Every operation reads its collection's
// entry in its own transaction, so none can commit with an outdated idea of the indexes, or after a drop.

import { type Database, type Reader, VarveError, WriteBatch, type WriteOptions } from '../index.js'
import { pacer } from '../platform/adapter-pacer.js'
import { randomBytes } from '../platform/random.js'
import { encodeText, readUtf8, textOf } from '../platform/text.js'
import { checkDatabase, checkName } from './arguments.js'
import { bytesOf, CATALOG, catalogKey, GARBAGE, Keys, LAYOUT_VERSION } from './layout.js'
import { Staging } from './staging.js'
import type { IndexInfo } from './types.js'
import { fieldOf } from './values.js'

export interface StoredIndex extends IndexInfo {
  number: number
}

export interface CatalogEntry {
  /** Of the layout. A collection stays at 1 until it uses something that only 2 has. */
  version: number
  /** Hex. It is random, so creating a collection touches no key that creating another does. */
  id: string
  codec: string
  /** Numbers are never reused, because a dropped index's keys are removed later. */
  nextIndex: number
  indexes: StoredIndex[]
  /** The highest `version` of any handle that has used it. Absent means 1. */
  dataVersion?: number
  /** Set while some records may have a lower version. Those are in no index. */
  migrating?: true
}

export const dataVersionOf = (entry: CatalogEntry): number => entry.dataVersion ?? 1

export const copyOfEntry = (entry: CatalogEntry): CatalogEntry => ({
  ...entry,
  indexes: entry.indexes.map((index) => ({ ...index })),
})

const SWEEP_BATCH_KEYS = 1000

const bytewiseDatabases = new WeakSet<Database>()

export function checkKeyOrder(db: Database): void {
  if (bytewiseDatabases.has(db)) return
  checkDatabase(db)
  const { comparator } = db.stats()
  if (comparator !== 'leveldb.BytewiseComparator') {
    throw new VarveError('UNSUPPORTED', `Collections need bytewise order, not ${comparator}`)
  }
  bytewiseDatabases.add(db)
}

export function newEntry(codec: string, dataVersion: number): CatalogEntry {
  return { version: LAYOUT_VERSION, id: textOf(randomBytes(8), 'hex'), codec, nextIndex: 0, indexes: [], dataVersion }
}

export function parseEntry(name: string, text: string): CatalogEntry {
  let entry: unknown
  let cause: unknown
  try {
    entry = JSON.parse(text)
  } catch (error) {
    cause = error
  }
  const version = fieldOf(entry, 'version')
  if (version === 1 || version === LAYOUT_VERSION) return entry as CatalogEntry
  if (typeof version !== 'number') {
    throw new VarveError('CORRUPTION', `The catalog entry of the collection "${name}" cannot be read`, { cause })
  }
  const versions = `layout version ${version}, and this varvedb knows only those up to ${LAYOUT_VERSION}`
  throw new VarveError('UNSUPPORTED', `The collection "${name}" has ${versions}. Upgrade varvedb`)
}

export function readEntry(reader: Reader, name: string): CatalogEntry | undefined {
  const bytes = reader.getSync(bytesOf(catalogKey(name)))
  return bytes && parseEntry(name, textOf(bytes))
}

export function writeEntry(stage: Staging, name: string, entry: CatalogEntry): void {
  stage.put(catalogKey(name), encodeText(JSON.stringify(entry)))
}

/** Too many keys may lie under `prefix` for one transaction, so it only notes them for `sweep`. */
export function discard(stage: Staging, prefix: string): void {
  stage.put(GARBAGE + prefix, '')
}

/** Removes what was discarded, including whatever a crash interrupted the removal of. */
export async function sweep(db: Database): Promise<void> {
  for (const note of [...db.keys({ prefix: bytesOf(GARBAGE) })]) {
    // Not `deleteRange`: the next transaction to begin would have to finish all of that first, in one go.
    const batch = new WriteBatch()
    for await (const key of db.keys({ prefix: note.subarray(GARBAGE.length), fillCache: false })) {
      if (batch.delete(key).length < SWEEP_BATCH_KEYS) continue
      await db.write(batch)
      batch.clear()
    }
    await db.write(batch.delete(note))
  }
}

/** The names, in order. */
export async function listCollections(db: Database): Promise<string[]> {
  checkKeyOrder(db)
  const names = Array.from(db.entries({ prefix: bytesOf(CATALOG) }), ([key, value]) => {
    const name = readUtf8(key, CATALOG.length, key.length)
    parseEntry(name, textOf(value))
    return name
  })
  return pacer.resolve(names)
}

/** Atomic, and takes the same time at any size. Handles on the old name stop working. */
export async function renameCollection(
  db: Database,
  name: string,
  newName: string,
  options?: WriteOptions,
): Promise<void> {
  checkKeyOrder(db)
  checkName(name, 'name')
  checkName(newName, 'newName')
  await db.update((tx) => {
    const entry = readEntry(tx, name)
    if (entry === undefined) throw new VarveError('NOT_FOUND', `There is no collection "${name}"`)
    if (newName !== name && readEntry(tx, newName) !== undefined) {
      throw new VarveError('ALREADY_EXISTS', `There is already a collection "${newName}"`)
    }
    const stage = new Staging(tx)
    stage.delete(catalogKey(name))
    stage.delete(new Keys(entry.id).notice)
    writeEntry(stage, newName, entry)
    stage.apply()
  }, options)
}

/** Atomic. Gives whether there was such a collection. It calls no `onDelete`, and the handles on it stop working. */
export async function dropCollection(db: Database, name: string, options?: WriteOptions): Promise<boolean> {
  checkKeyOrder(db)
  checkName(name, 'name')
  const existed = await db.update((tx) => {
    const entry = readEntry(tx, name)
    if (entry === undefined) return false
    const stage = new Staging(tx)
    stage.delete(catalogKey(name))
    const { home, notice } = new Keys(entry.id)
    stage.delete(notice)
    discard(stage, home)
    stage.apply()
    return true
  }, options)
  await sweep(db)
  return existed
}
