import { type CursorMove, type Database, type Range, type Reader, WriteBatch } from '../index.js'

const CLEAR_CHUNK_BYTES = 32 * 1024

/** Deletes from `engine` the keys that `reader` has in the range. A negative `limit` is none. */
export async function clearRange(
  engine: Database,
  reader: Reader,
  range: Range,
  options: { limit: number; reverse: boolean },
): Promise<void> {
  if (reader === engine && options.limit < 0) return engine.deleteRange(range)

  const limit = options.limit < 0 ? Infinity : Math.min(options.limit, Number.MAX_SAFE_INTEGER)
  const batch = new WriteBatch()
  const cursor = reader.cursor({ ...range, fillCache: false })
  const [start, following] = options.reverse ? (['last', 'prev'] as const) : (['first', 'next'] as const)
  try {
    for (let count = 0, move: CursorMove = start; count < limit; ) {
      const isOnEntry = cursor.step(move)
      if (isOnEntry === false) break
      move = isOnEntry ? following : 'onward'
      if (isOnEntry) {
        batch.delete(cursor.key())
        count++
      }
      if (batch.byteLength >= CLEAR_CHUNK_BYTES) {
        await engine.write(batch)
        batch.clear()
      } else if (!isOnEntry) {
        await cursor.ready()
      }
    }
  } finally {
    cursor.close()
  }
  await engine.write(batch)
}
