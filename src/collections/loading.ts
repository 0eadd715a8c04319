// Records that come whole, as from an export.
import { isDate } from '../platform/values.js'
import { checkName, checkOptions, invalid } from './arguments.js'
import type { Changes, Header } from './changes.js'
import { withOrigin } from './errors.js'
import type { Format, Prepared } from './format.js'
import { LATEST_MS } from './layout.js'
import type { LoadedRecord } from './types.js'
import { andThen, type Eventually } from './values.js'

const TIMES = ['createdAt', 'updatedAt', 'deletedAt', 'expiresAt'] as const

export interface Loadable<T> {
  item: Prepared<T>
  header: Header
}

export function prepareToLoad<T>(
  format: Format<T>,
  given: LoadedRecord<unknown>,
  name: string,
): Eventually<Loadable<T>> {
  const record = checkOptions(given, ['id', 'data', ...TIMES], name)
  const [createdMs, updatedMs, deletedMs, expiresMs] = TIMES.map((field) => {
    const time = record[field]
    if (time === undefined || (isDate(time) && time.getTime() >= 0 && time.getTime() <= LATEST_MS))
      return time?.getTime()
    throw invalid(`${name} has a ${field} that is not a Date from 1970 to 10888`)
  })
  const id = record.id === undefined ? undefined : checkName(record.id, `${name}'s id`)
  // A soft-deleted record has one time for both.
  const header = {
    id,
    createdMs,
    updatedMs: deletedMs ?? updatedMs ?? createdMs,
    isDeleted: deletedMs !== undefined,
    expiresMs,
  }
  return andThen(format.prepareFrom(record.data, name), (item) => ({ item, header }))
}

/** The records that are replaced go first, so that the new ones may have their unique values. Of two with one id, the later counts. */
export function loadAll<T>(changes: Changes<T>, given: Loadable<T>[], usualExpiryMs: number | undefined): number {
  const records = [...new Map(given.map((record, i) => [record.header.id ?? i, record])).values()]
  const replaced = records.map(({ header: { id } }) => {
    const before = id === undefined ? undefined : changes.recordNamed(id)
    return before && changes.remove(before.id, before.stamp)
  })
  for (const [i, { item, header }] of records.entries()) {
    try {
      const createdMs = header.createdMs ?? replaced[i]?.createdMs
      changes.insert(item, { ...header, createdMs, expiresMs: header.expiresMs ?? usualExpiryMs }, replaced[i]?.stamp)
    } catch (error) {
      throw withOrigin(error, item.origin)
    }
  }
  return given.length
}
