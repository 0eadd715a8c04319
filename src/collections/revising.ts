// Changes that start from what is stored. The caller's code runs between the read and the write, and may wait.
import { type Transaction, VarveError } from '../index.js'
import { haveSameBytes } from '../platform/buffers.js'
import { invalid } from './arguments.js'
import type { Header, Revision } from './changes.js'
import type { Format, Prepared } from './format.js'
import type { StoredRecord } from './layout.js'
import type { CollectionRecord } from './types.js'
import type { Upkeep } from './upkeep.js'
import { andThen, deepCopy, type Eventually, hasFields, isObject, mapInTurn, withFields } from './values.js'

/** Only an update function that itself changes its record, or a crowd of updates in one transaction, uses these up. */
const MAX_ATTEMPTS = 1000

export interface Revising<T> {
  select(): Eventually<StoredRecord[]>
  prepare(base: StoredRecord): Eventually<Prepared<T>>
  header: Header
}

/** From the `change` of an update to its `prepare`. A patch is copied now. */
export function preparerOf<T>(format: Format<T>, change: unknown): Revising<T>['prepare'] {
  if (typeof change !== 'function' && !hasFields(change)) throw invalid('change must be an object or a function')
  const patch = typeof change === 'function' ? undefined : deepCopy({ ...change })
  const prepare = (base: StoredRecord): Eventually<Prepared<T>> => {
    const data = format.decodeCopy(base)
    if (typeof change === 'function') {
      return andThen(change(data), (given) => {
        if (given === undefined) throw invalid('change must return the new data')
        if (isObject(data) && !isObject(given)) throw invalid('change must return the new data, which is an object')
        return format.prepareUpdate(base, given)
      })
    }
    if (!hasFields(data) || !patch) throw invalid(`The data of "${base.id}" has no fields to patch. Use replace`)
    return format.prepareUpdate(base, withFields(data, patch))
  }
  return (base) =>
    base.dataVersion === format.version
      ? prepare(base)
      : andThen(format.current(base), ({ payload }) => prepare({ ...base, payload }))
}

/** Revises all the selected records, or none. */
export function reviseIn<T>(
  upkeep: Upkeep<T>,
  tx: Transaction,
  revising: Revising<T>,
  attempt = 1,
): Eventually<CollectionRecord<T>[]> {
  const store = (bases: StoredRecord[], items: Prepared<T>[]): Eventually<CollectionRecord<T>[]> => {
    const revisions: Revision<T>[] = []
    for (const [i, base] of bases.entries()) {
      // While the caller's code ran, another operation in the same transaction may have changed the record.
      const before = upkeep.binding.recordIn(tx, base.id)
      if (before !== undefined && before.isDeleted === base.isDeleted && haveSameBytes(before.payload, base.payload)) {
        revisions.push({ before, item: items[i] })
      } else if (attempt < MAX_ATTEMPTS) return reviseIn(upkeep, tx, revising, attempt + 1)
      else
        throw new VarveError(
          'CONFLICT',
          `The record "${base.id}" changed during each of ${attempt} attempts to update it`,
        )
    }
    return bases.length === 0 ? [] : upkeep.change(tx, (changes) => changes.revise(revisions, revising.header))
  }
  return andThen(revising.select(), (bases) =>
    andThen(mapInTurn(bases, revising.prepare), (items) => store(bases, items)),
  )
}
