// A pass converts the records in order of stamp, a step to a transaction. The stored progress stops short of the first
// that fails, so that the next pass starts there.

import { type Transaction, VarveError } from '../../index.js'
import { pacer } from '../../platform/adapter-pacer.js'
import { haveSameBytes } from '../../platform/buffers.js'
import type { Binding } from '../binding.js'
import type { CatalogEntry } from '../catalog.js'
import type { Changes } from '../changes.js'
import { MigrationError } from '../errors.js'
import { cannotMigrate, type Prepared } from '../format.js'
import { bytesOf, latin1Of, type StoredRecord } from '../layout.js'
import { readStep } from '../records.js'
import { nowMs } from '../stamps.js'
import { andThen, type Eventually, mapInTurn, recovering } from '../values.js'
import { beginMigration } from './beginning.js'

/** The codes with which an index refuses a record. */
const REFUSALS = ['ALREADY_EXISTS', 'VALIDATION', 'LIMIT_EXCEEDED']

interface Pass {
  /** The last stamp that it has come to. Undefined at the start and at the end. */
  last?: string
  firstFailure?: MigrationError
  failureCount: number
}

/** Undefined for a record that has expired. */
type Outcome<T> = Prepared<T> | MigrationError | undefined

interface Trial<T> {
  record: StoredRecord
  item: Prepared<T>
}

const isSame = (a: StoredRecord, b: StoredRecord): boolean =>
  a.stamp === b.stamp && a.dataVersion === b.dataVersion && haveSameBytes(a.payload, b.payload)

function convert<T>({ format }: Binding<T>, record: StoredRecord): Eventually<Outcome<T>> {
  if (record.expiresMs <= nowMs()) return undefined
  return recovering<Outcome<T>>(
    () => format.current(record),
    (error) => {
      if (error instanceof MigrationError) return error
      throw error
    },
  )
}

function store<T>(changes: Changes<T>, record: StoredRecord, outcome: Outcome<T>): MigrationError | undefined {
  if (outcome instanceof MigrationError) return outcome
  try {
    if (outcome === undefined) changes.remove(record.id, record.stamp)
    else changes.convert(record, outcome)
    return undefined
  } catch (cause) {
    if (!(cause instanceof VarveError && REFUSALS.includes(cause.code))) throw cause
    return cannotMigrate(record, changes.format.version, cause)
  }
}

function step<T>(binding: Binding<T>, tx: Transaction, pass: Pass, trial: Trial<T> | undefined): Eventually<Pass> {
  const entry = binding.entryIn(tx)
  if (entry?.migrating === undefined) return { failureCount: 0 }
  const keys = binding.keysOf(entry)
  const stored = tx.getSync(bytesOf(keys.migrationProgress))
  const progress = stored ? latin1Of(stored) : ''
  const { records, last } = readStep(tx, keys, pass.last ?? progress)
  const old = records.filter(({ dataVersion }) => dataVersion < binding.format.version)
  const converting = mapInTurn(old, (record) =>
    trial && isSame(record, trial.record) ? trial.item : convert(binding, record),
  )
  return andThen(converting, (outcomes) => {
    let { firstFailure, failureCount } = pass
    binding.editEntry(tx, (changes) => {
      const failures = old.flatMap((record, i) => store(changes, record, outcomes[i]) ?? [])
      firstFailure ??= failures.at(0)
      failureCount += failures.length
      // Every step writes this key, by which a watch knows to pass over it.
      const reached = failureCount > 0 ? progress : last
      if (reached !== undefined) {
        changes.stage.put(keys.migrationProgress, reached)
        return false
      }
      changes.stage.delete(keys.migrationProgress)
      changes.entry.migrating = undefined
      return true
    })
    return { last, firstFailure, failureCount }
  })
}

/** Converts the first record that it can. A `migrate` that works for none is not allowed to shut the old program out. */
async function tryOut<T>(binding: Binding<T>, entry: CatalogEntry): Promise<Trial<T> | undefined> {
  let firstFailure: MigrationError | undefined
  let after: string | undefined
  do {
    const { records, last } = readStep(binding.db, binding.keysOf(entry), after)
    for (const record of records) {
      const outcome = await convert(binding, record)
      if (outcome instanceof MigrationError) firstFailure ??= outcome
      else if (outcome !== undefined) return { record, item: outcome }
    }
    if (firstFailure !== undefined) throw firstFailure
    await pacer.pause()
    after = last
  } while (after !== undefined)
  return undefined
}

/** Throws a MigrationError if any record is left as it was. */
export async function migrate<T>(binding: Binding<T>, entry: CatalogEntry): Promise<void> {
  const trial = binding.isUnmigrated(entry) ? await tryOut(binding, entry) : undefined
  // It reads no record, so an older program that goes on writing cannot keep it from committing.
  await binding.db.update((tx) =>
    binding.editEntry(tx, (changes) => {
      const begins = binding.isUnmigrated(changes.entry)
      if (begins) beginMigration(changes, binding.wanted)
      return begins
    }),
  )
  let pass: Pass = { failureCount: 0 }
  do pass = await binding.db.update((tx) => step(binding, tx, pass, trial) as Pass | Promise<Pass>)
  while (pass.last !== undefined)
  const { firstFailure: first, failureCount } = pass
  if (first === undefined) return
  throw failureCount === 1
    ? first
    : new MigrationError(`${first.message}. It is the first of ${failureCount} such records`, first.id, first.cause)
}
