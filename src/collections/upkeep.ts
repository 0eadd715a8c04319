import type { Transaction } from '../index.js'
import type { Binding } from './binding.js'
import { type CatalogEntry, type StoredIndex, sweep } from './catalog.js'
import type { Changes } from './changes.js'
import { MigrationError } from './errors.js'
import { keepSwept } from './expiry/sweeper.js'
import { buildStep, retireIndexes } from './indexes/build.js'
import { hasFieldList, isExactly } from './indexes/definition.js'
import { migrate } from './migration/pass.js'
import { Setback } from './migration/setback.js'
import { isShared } from './sharing.js'
import type { Eventually } from './values.js'

type StepOutcome = 'done' | 'more' | { error: unknown }

/** Brings a collection to what its handle declares, and holds back the calls that cannot go on until then. */
export class Upkeep<T> {
  private work: Promise<void> | undefined = undefined
  /** Whether calls are queued behind the work. */
  private isBlocked = false
  private hasWorkFailed = false
  private setback: Setback<T> | undefined = undefined
  /** The last entry that was found to need nothing. */
  private settledEntry: CatalogEntry | undefined = undefined
  private isSwept = false

  constructor(readonly binding: Binding<T>) {}

  /**
   * Runs `operation` within this call, unless a migration or a unique index is unfinished. Those that wait keep their
   * order. No other index is needed: writes keep a half-built one current, and queries scan.
   */
  whenUsable<R>(tx: Transaction | undefined, operation: () => Eventually<R>): Eventually<R> {
    const { binding } = this
    binding.checkOwns(tx)
    if (!this.isBlocked) {
      const entry = binding.latestEntry()
      if (entry === this.settledEntry) return operation()
      const isWorking = (!this.hasWorkFailed || this.mustWaitFor(entry)) && this.start() !== undefined
      // The first step has run by now, and is all that a small collection needs.
      this.isBlocked = isWorking && this.mustWaitFor(binding.latestEntry())
    }
    if (!this.isBlocked || this.work === undefined) return operation()
    return this.work.then(operation, (error) =>
      this.mustWaitFor(binding.latestEntry()) ? Promise.reject(error) : operation(),
    )
  }

  /** As `whenUsable`. A query cannot pass over a record that could not be migrated, so it fails until that is mended. */
  whenQueryable<R>(tx: Transaction | undefined, operation: () => Eventually<R>): Eventually<R> {
    if (this.setback?.mayBeOver) this.setback = undefined
    return this.whenUsable(tx, () => {
      if (this.setback?.mayBeOver === false) throw this.setback.error
      return operation()
    })
  }

  /** Tries again whatever has failed. */
  async finish(): Promise<void> {
    if (this.work === undefined) this.setback = undefined
    await this.start()
    if (this.setback !== undefined) throw this.setback.error
  }

  /** As the binding's, and sees to the removal of what is set to expire. */
  change<R>(tx: Transaction, work: (changes: Changes<T>) => R): R {
    const { binding, setback } = this
    return binding.change(tx, (changes) => {
      const result = work(changes)
      // A write would begin the migration and shut the old program out. Only one that mends the record at fault may.
      if (setback?.isStillOld(changes.recordNamed(setback.error.id))) {
        const entry = binding.entryIn(tx)
        if (entry !== undefined && binding.isUnmigrated(entry)) throw setback.error
      }
      const { earliestExpiryMs } = changes
      if (earliestExpiryMs < Infinity) tx.afterCommit(() => keepSwept(binding, earliestExpiryMs))
      return result
    })
  }

  async dropIndex(fields: string[]): Promise<boolean> {
    const { binding } = this
    binding.latestEntry()
    binding.wanted = binding.wanted.filter((index) => !hasFieldList(index, fields))
    const existed = await binding.db.update((tx) => this.retire(tx, (index) => hasFieldList(index, fields)))
    if (existed) this.setback = undefined
    await sweep(binding.db)
    return existed
  }

  /** Gives the work under way, if there is any. */
  private start(): Promise<void> | undefined {
    const { binding } = this
    const entry = binding.latestEntry()
    // In a shared database, another process may yet create the collection or set its first expiry.
    if (!this.isSwept && ((entry?.version ?? 1) > 1 || isShared(binding.db))) {
      keepSwept(binding)
      this.isSwept = true
    }
    if (entry === undefined || this.work !== undefined) return this.work
    const isLacking = binding.lackingIn(entry).length > 0
    if (!isLacking && !binding.isBehind(entry)) this.settledEntry = entry
    if (!(isLacking || this.mustMigrate(entry)) || binding.isReadOnly()) return undefined
    const end = (hasFailed: boolean) => () => {
      this.work = undefined
      this.isBlocked = false
      this.hasWorkFailed = hasFailed
    }
    this.work = this.catchUp(entry)
    this.work.then(end(false), end(true))
    return this.work
  }

  private mustMigrate(entry: CatalogEntry | undefined): boolean {
    const { binding } = this
    return entry !== undefined && binding.isBehind(entry) && binding.format.canMigrate && !this.setback
  }

  private mustWaitFor(entry: CatalogEntry | undefined): boolean {
    return this.mustMigrate(entry) || this.binding.lackingIn(entry).some(({ unique }) => unique)
  }

  private retire(tx: Transaction, isDoomed: (index: StoredIndex) => boolean): boolean {
    return this.binding.editEntry(tx, (changes) => retireIndexes(changes, isDoomed))
  }

  private buildStepIn(tx: Transaction): StepOutcome {
    const { binding } = this
    for (const wanted of binding.lackingIn(binding.entryIn(tx))) {
      try {
        binding.editEntry(tx, (changes) => buildStep(changes, wanted))
      } catch (error) {
        // Left half built, a unique index would go on refusing some of other handles' writes.
        this.retire(tx, (index) => isExactly(index, wanted))
        return { error }
      }
    }
    return binding.lackingIn(binding.entryIn(tx)).length > 0 ? 'more' : 'done'
  }

  private async catchUp(entry: CatalogEntry): Promise<void> {
    const { db } = this.binding
    try {
      if (this.mustMigrate(entry)) await migrate(this.binding, entry)
    } catch (error) {
      if (!(error instanceof MigrationError)) throw error
      this.setback = new Setback(this.binding, error)
    }
    let outcome: StepOutcome = 'more'
    while (outcome === 'more') outcome = await db.update((tx) => this.buildStepIn(tx))
    await sweep(db)
    if (outcome !== 'done') throw outcome.error
  }
}
