// The database lives here. Comlink turns each method of `explorer` into an async one that the page can call.
import { expose, transfer } from 'comlink'
import { type Database, indexedDbComparator, type Options, openFolder, type Stats, VarveError } from 'varvedb/browser'

const PAGE_KEYS = 50

export interface Row {
  key: Uint8Array
  valueBytes: number
}

export interface KeyPage {
  rows: Row[]
  hasEarlier: boolean
  hasLater: boolean
}

/** A page starts after one key or ends before one, so a deep page costs no more than the first. */
export type Place = { after?: Uint8Array } | { before: Uint8Array }

/** Comlink keeps only the message of an error that is thrown, so one whose code matters is returned. */
export type Opened = { stats: Stats; droppedBytes: number } | { code: string; message: string }

let database: Database | undefined

function current(): Database {
  if (database === undefined) throw new Error('No folder is open')
  return database
}

async function openInItsOrder(files: File[], options: Options): Promise<Database> {
  try {
    return await openFolder(files, options)
  } catch (error) {
    const isOtherOrder = error instanceof VarveError && error.code === 'COMPARATOR_MISMATCH'
    if (!isOtherOrder || !error.message.includes(`'${indexedDbComparator.name}'`)) throw error
    return openFolder(files, { ...options, comparator: indexedDbComparator })
  }
}

const explorer = {
  async open(files: File[]): Promise<Opened> {
    const previous = database
    database = undefined
    await previous?.close()
    try {
      let droppedBytes = 0
      database = await openInItsOrder(files, {
        onEvent(event) {
          if (event.type === 'recovery') droppedBytes = event.droppedBytes
        },
      })
      return { stats: database.stats(), droppedBytes }
    } catch (error) {
      if (error instanceof VarveError) return { code: error.code, message: error.message }
      throw error
    }
  },

  page(prefix: Uint8Array, place: Place): KeyPage {
    const isBackward = 'before' in place
    const bound = isBackward ? { lt: place.before } : { gt: place.after }
    const entries = current().entries({ prefix, ...bound, reverse: isBackward, limit: PAGE_KEYS + 1 })
    const rows = Array.from(entries, ([key, value]) => ({ key, valueBytes: value.length }))
    const hasMore = rows.splice(PAGE_KEYS).length > 0
    if (isBackward) return { rows: rows.reverse(), hasEarlier: hasMore, hasLater: true }
    return { rows, hasEarlier: place.after !== undefined, hasLater: hasMore }
  },

  async value(key: Uint8Array): Promise<Uint8Array | undefined> {
    const value = await current().get(key)
    // Each result has a buffer of its own, so it can be handed over without a copy.
    return value && transfer(value, [value.buffer])
  },
}

export type Explorer = typeof explorer

expose(explorer)
