import type { Bytes, Database, Reader } from '../index.js'
import { type Encoded, type EncodedReadOptions, toKeptBytes } from './encoded.js'
import { LevelSnapshot } from './snapshot.js'

const KEYS_AT_ONCE = 256

/** All from the moment of the call. Unlike `getMany`, it copies no values. */
export async function hasMany(engine: Database, keys: Encoded[], options: EncodedReadOptions): Promise<boolean[]> {
  const reader = LevelSnapshot.readerFor(engine, options)
  const keptKeys = keys.map(toKeptBytes)
  const pinned = reader === engine ? engine.snapshot() : undefined
  // abstract-level lets go of the caller's snapshot as soon as this call has started.
  options.snapshot?.ref()
  try {
    return await hasEach(pinned ?? reader, keptKeys, options.fillCache !== false)
  } finally {
    options.snapshot?.unref()
    pinned?.release()
  }
}

async function hasEach(reader: Reader, keys: Bytes[], fillCache: boolean): Promise<boolean[]> {
  const options = fillCache ? undefined : { fillCache }
  const answers: boolean[] = []
  for (let start = 0; start < keys.length; start += KEYS_AT_ONCE) {
    answers.push(...(await Promise.all(keys.slice(start, start + KEYS_AT_ONCE).map((key) => reader.has(key, options)))))
  }
  return answers
}
