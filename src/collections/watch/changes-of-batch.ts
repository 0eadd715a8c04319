import type { Change } from '../../index.js'
import { readUtf8 } from '../../platform/text.js'
import { decodeRecord, type Keys, latin1Of, type StoredRecord } from '../layout.js'

/** What one committed batch did to a collection. */
export interface BatchEffects {
  removedIds: string[]
  /** A record is new if its id was written too. */
  written: { record: StoredRecord; isNew: boolean }[]
  /** Whether the collection was renamed, dropped or given a new version. */
  hasNotice: boolean
}

export function effectsOf(changes: Change[], keys: Keys): BatchEffects {
  const removedIds: string[] = []
  const newIds = new Set<string>()
  const records: StoredRecord[] = []
  let hasNotice = false
  let isMigration = false
  for (const change of changes) {
    const key = latin1Of(change.key)
    if (key.startsWith(keys.ids)) {
      const id = readUtf8(change.key, keys.ids.length, key.length)
      if (change.type === 'put') newIds.add(id)
      else removedIds.push(id)
    } else if (key.startsWith(keys.records)) {
      if (change.type === 'put') records.push(decodeRecord(key.slice(keys.records.length), change.value))
    } else if (key === keys.notice) hasNotice = true
    else if (key === keys.migrationProgress) isMigration = true
  }
  // To a handle of the new version, a record that is converted stays as it was. The batch that begins a migration converts none.
  const written = isMigration && !hasNotice ? [] : records.map((record) => ({ record, isNew: newIds.has(record.id) }))
  return { removedIds, written, hasNotice }
}
