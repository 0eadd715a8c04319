import { type IndexedDbRecord, type LocalStorageRecord, readIndexedDb, readLocalStorage } from '../../chrome/index.js'
import { type Database, VarveError } from '../../index.js'
import type { Context } from '../command.js'
import { isIndexedDb, type Target } from '../databases.js'
import { escapeJson } from '../escapes.js'
import { usageError } from '../failures.js'
import { counted } from '../units.js'
import { toValueJson } from './value-json.js'

export function isChromes(target: Target, db: Database): boolean {
  if (isIndexedDb(target)) return true
  return db.getSync('VERSION', { encoding: 'utf8' }) === '1' && [...db.keys({ prefix: 'META:', limit: 1 })].length > 0
}

type ChromeRecord = IndexedDbRecord | LocalStorageRecord

/** The value is written by itself, so that its depth and its cycles are counted from it. */
async function lineOf({ value, error, bytes, ...place }: ChromeRecord): Promise<{ line: string; hasFailed: boolean }> {
  const start = (await toValueJson(place)).slice(0, -1)
  try {
    if (error !== undefined) throw error
    return { line: `${start},"value":${await toValueJson(value)}}`, hasFailed: false }
  } catch (failure) {
    if (!(failure instanceof VarveError)) throw failure
    const rest = { error: { code: failure.code, message: failure.message }, ...(bytes && { bytes }) }
    return { line: `${start},${(await toValueJson(rest)).slice(1)}`, hasFailed: true }
  }
}

export async function* chromeLines({ flags, terminal }: Context, target: Target): AsyncGenerator<string, void> {
  if (target.encryptionKey !== undefined) throw usageError("An encrypted database is varvedb's, and not Chrome's")
  let failedCount = 0
  for await (const record of isIndexedDb(target)
    ? readIndexedDb(target.directory)
    : readLocalStorage(target.directory)) {
    const { line, hasFailed } = await lineOf(record)
    if (hasFailed) failedCount++
    yield escapeJson(line)
  }
  if (failedCount > 0 && !flags.json) {
    terminal.note(
      `${counted(failedCount, 'value')} could not be decoded. Such a line has an "error" in place of its "value"`,
    )
  }
}
