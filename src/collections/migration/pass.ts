// A pass converts the records in order of stamp, a step to a transaction. The stored progress stops short of the first
// that fails, so that the next pass starts there.
import { type Transaction, VarveError } from '../../index.js'
import type { Binding } from '../binding.js'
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

function step<T>(binding: Binding<T>, tx: Transaction, pass: Pass): Eventually<Pass> {
  const entry = binding.entryIn(tx)
  if (entry === undefined || !binding.isBehind(entry)) return { failureCount: 0 }
  const begins = binding.isUnmigrated(entry)
  const keys = binding.keysOf(entry)
  const stored = begins ? undefined : tx.getSync(bytesOf(keys.migrationProgress))
  const progress = stored ? latin1Of(stored) : ''
  const { records, last } = readStep(tx, keys, pass.last ?? progress)
  const old = records.filter(({ dataVersion }) => dataVersion < binding.format.version)
  const converting = mapInTurn(old, (record) => convert(binding, record))
  return andThen(converting, (outcomes) => {
    let { firstFailure, failureCount } = pass
    binding.editEntry(tx, (changes) => {
      if (begins) beginMigration(changes, binding.wanted)
      const failures = old.flatMap((record, i) => store(changes, record, outcomes[i]) ?? [])
      // A migrate that works for nothing is not allowed to shut the old program out.
      if (begins && failures.length > 0 && failures.length === old.length) throw failures[0]
      firstFailure ??= failures.at(0)
      failureCount += failures.length
      // Every step writes this key, by which a watch knows to pass over it.
      if (failureCount > 0) changes.stage.put(keys.migrationProgress, progress)
      else if (last !== undefined) changes.stage.put(keys.migrationProgress, last)
      else {
        changes.stage.delete(keys.migrationProgress)
        changes.entry.migrating = undefined
        return true
      }
      return begins
    })
    return { last, firstFailure, failureCount }
  })
}

/** Throws a MigrationError if any record is left as it was. The first step is taken within the call. */
export async function migrate<T>(binding: Binding<T>): Promise<void> {
  let pass: Pass = { failureCount: 0 }
  do pass = await binding.db.update((tx) => step(binding, tx, pass) as Pass | Promise<Pass>)
  while (pass.last !== undefined)
  const { firstFailure: first, failureCount } = pass
  if (first === undefined) return
  throw failureCount === 1
    ? first
    : new MigrationError(`${first.message}. It is the first of ${failureCount} such records`, first.id, first.cause)
}
