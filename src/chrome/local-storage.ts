// "VERSION"                → "1"
// "_" origin 00 text       → text, where text := 00 UTF-16LE | 01 Latin-1
//
// The other keys hold each origin's size and times.
import { VarveError } from '../index.js'
import { openToRead, pathOf } from './folder.js'
import { malformed } from './strict-reader.js'
import type { LocalStorageRecord } from './types.js'

function textOf(bytes: Buffer): string | undefined {
  if (bytes[0] === 1) return bytes.toString('latin1', 1)
  return bytes[0] === 0 && bytes.length % 2 === 1 ? bytes.toString('utf16le', 1) : undefined
}

function toRecord(storedKey: Buffer, bytes: Buffer): LocalStorageRecord {
  const originEnd = storedKey.includes(0) ? storedKey.indexOf(0) : storedKey.length
  const origin = storedKey.toString('utf8', 1, originEnd)
  const encodedKey = storedKey.subarray(originEnd + 1)
  const [key, value] = [textOf(encodedKey), textOf(bytes)]
  if (key === undefined) return { origin, key: encodedKey.toString('latin1'), error: malformed('The key'), bytes }
  return value === undefined ? { origin, key, error: malformed('The value'), bytes } : { origin, key, value }
}

/**
 * The items of a `Local Storage/leveldb` folder, origin by origin. It changes nothing, and the browser may be running.
 * Leaving the loop closes the folder.
 */
export async function* readLocalStorage(folder: string | URL): AsyncGenerator<LocalStorageRecord, void> {
  const path = pathOf(folder, 'folder')
  const wrongKind = `"${path}" is not a local storage folder`
  const db = await openToRead(path, undefined, wrongKind)
  try {
    const version = db.getSync('VERSION', { encoding: 'utf8' })
    // Chrome writes the version with the first item.
    if (version !== '1' && [...db.keys({ limit: 1 })].length > 0) {
      throw new VarveError('UNSUPPORTED', version === undefined ? wrongKind : `${wrongKind} of version 1`)
    }
    for await (const [key, value] of db.entries({ prefix: '_', fillCache: false })) yield toRecord(key, value)
  } finally {
    await db.close()
  }
}
