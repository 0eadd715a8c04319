import { mkdirSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Data, Encoding } from '../data/dataset.js'
import { type BatchWriter, CACHE_BYTES, type Engine, type Store, type StoreOptions } from './store.js'

/** Node 20's type declarations have no `node:sqlite`. */
interface Statement<Row> {
  run(...values: unknown[]): unknown
  get(...values: unknown[]): Row | undefined
  all(...values: unknown[]): Row[]
  iterate(...values: unknown[]): Iterable<Row>
}

interface SqliteDatabase {
  exec(sql: string): void
  prepare<Row>(sql: string): Statement<Row>
  close(): void
}

const AFTER_ALL_KEYS = Buffer.of(0xff)

const asBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

export function openSqlite(directory: string, { sync, cacheBytes = CACHE_BYTES }: StoreOptions = {}): SqliteDatabase {
  mkdirSync(directory, { recursive: true })
  const { DatabaseSync } = createRequire(import.meta.url)('node:sqlite')
  const db: SqliteDatabase = new DatabaseSync(join(directory, 'data.sqlite'))
  db.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = ${sync ? 'FULL' : 'NORMAL'};
    PRAGMA cache_size = -${cacheBytes / 1024}`)
  return db
}

/** For suites whose keys and values are Buffers. */
export const sqlite: Engine = {
  name: 'node:sqlite',
  findNode: () => (isBuiltin('node:sqlite') ? process.execPath : process.env.BENCH_SQLITE_NODE),
  async open<T extends Data>(directory: string, _: Encoding<T>, options: StoreOptions): Promise<Store<T>> {
    const db = openSqlite(directory, options)
    db.exec('CREATE TABLE IF NOT EXISTS entries (key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID')
    const insert = db.prepare('INSERT OR REPLACE INTO entries VALUES (?, ?)')
    const remove = db.prepare('DELETE FROM entries WHERE key = ?')
    const select = db.prepare<{ value: Uint8Array }>('SELECT value FROM entries WHERE key = ?')
    const [forward, backward] = ['ASC', 'DESC'].map((order) =>
      db.prepare<{ key: Uint8Array; value: Uint8Array }>(
        `SELECT * FROM entries WHERE key >= ? AND key < ? ORDER BY key ${order} LIMIT ?`,
      ),
    )
    const writer: BatchWriter<T> = { put: (key, value) => insert.run(key, value), delete: (key) => remove.run(key) }

    let commit: Promise<void> | undefined
    /** The writers of one turn share a transaction, as they share a sync in the other engines. */
    function putInGroup(key: T, value: T): Promise<void> {
      if (commit === undefined) db.exec('BEGIN')
      commit ??= nextTurn().then(() => {
        commit = undefined
        db.exec('COMMIT')
      })
      insert.run(key, value)
      return commit
    }

    function get(key: T): T | undefined {
      const row = select.get(key)
      return row && (asBuffer(row.value) as T)
    }

    return {
      put: options.sync ? putInGroup : writer.put,
      get,
      getSync: get,
      writeBatch(fill) {
        db.exec('BEGIN')
        fill(writer)
        db.exec('COMMIT')
      },
      scan({ gte = Buffer.of(0), lt = AFTER_ALL_KEYS, limit = -1, reverse }, visit) {
        for (const row of (reverse ? backward : forward).iterate(gte, lt, limit))
          visit(asBuffer(row.key) as T, asBuffer(row.value) as T)
      },
      close: async () => db.close(),
    }
  },
}
