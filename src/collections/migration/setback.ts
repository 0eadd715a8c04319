import { haveSameBytes } from '../../platform/buffers.js'
import type { Binding } from '../binding.js'
import { type MigrationError, UniqueViolationError } from '../errors.js'
import type { StoredRecord } from '../layout.js'

/** A migration that has failed. Another pass is costly, so it waits for a change to the records that are at fault. */
export class Setback<T> {
  /** The record that has the unique value which the failed one needs. */
  private readonly holder: StoredRecord | undefined

  constructor(
    private readonly binding: Binding<T>,
    readonly error: MigrationError,
  ) {
    const { cause } = error
    this.holder = cause instanceof UniqueViolationError ? binding.recordIn(binding.db, cause.id) : undefined
  }

  isStillOld(record: StoredRecord | undefined): boolean {
    return record !== undefined && record.dataVersion < this.binding.format.version
  }

  get mayBeOver(): boolean {
    const { binding, holder } = this
    if (!this.isStillOld(binding.recordIn(binding.db, this.error.id))) return true
    if (holder === undefined) return false
    const now = binding.recordIn(binding.db, holder.id)
    return now === undefined || now.isDeleted || !haveSameBytes(now.payload, holder.payload)
  }
}
