import { type Database, type Reader, type Transaction, VarveError } from '../index.js'
import { invalid, type WantedIndex } from './arguments.js'
import {
  type CatalogEntry,
  checkKeyOrder,
  newEntry,
  readEntry,
  type StoredIndex,
  sweep,
  writeEntry,
} from './catalog.js'
import { Changes } from './changes.js'
import type { Format } from './format.js'
import { buildStep, isBuilt, isExactly, retireIndexes } from './index-build.js'
import { Staging } from './staging.js'
import type { Eventually } from './values.js'

type StepOutcome = 'done' | 'more' | { error: unknown }

const isUnique = ({ unique }: WantedIndex): boolean => unique

/** Ties a handle to the first collection that it sees under its name, and has the handle's indexes built. */
export class Binding<T> {
  private collectionId: string | undefined
  private building: Promise<void> | undefined
  /** Whether calls are queued behind the build. */
  private isBlocked = false
  private hasBuildFailed = false

  constructor(
    readonly db: Database,
    readonly name: string,
    readonly format: Format<T>,
    private wanted: WantedIndex[],
  ) {}

  /** Undefined if the collection has not been created yet. */
  entryIn(reader: Reader): CatalogEntry | undefined {
    const entry = readEntry(reader, this.name)
    // A transaction may be older than the collection, so only the latest state can say that it has gone.
    if (this.collectionId !== undefined && entry?.id !== this.collectionId) {
      if (readEntry(this.db, this.name)?.id !== this.collectionId) {
        const message = `The collection "${this.name}" was renamed or dropped. Call collection() for a new handle`
        throw new VarveError('NOT_FOUND', message)
      }
    }
    const codec = this.format.codec.name
    if (entry !== undefined && entry.codec !== codec) {
      throw invalid(`The collection "${this.name}" was written with the codec "${entry.codec}", not "${codec}"`)
    }
    return entry
  }

  checkOwns(tx: Transaction | undefined): void {
    if (tx !== undefined && !this.db.owns(tx)) throw invalid('tx is a transaction of another database')
  }

  /**
   * Runs `operation` within this call, unless a unique index is yet to be built. Those that wait keep their order.
   * No other index is needed: writes keep a half-built one current, and queries scan.
   */
  whenUsable<R>(tx: Transaction | undefined, operation: () => Eventually<R>): Eventually<R> {
    this.checkOwns(tx)
    if (!this.isBlocked) {
      const lacking = this.lackingIn(this.latestEntry())
      const lacksUnique = lacking.some(isUnique)
      const isBuilding = (lacksUnique || (lacking.length > 0 && !this.hasBuildFailed)) && this.build() !== undefined
      // The first step has run by now, and is all that a small collection needs.
      this.isBlocked = isBuilding && lacksUnique && this.lackingIn(this.latestEntry()).some(isUnique)
    }
    return this.isBlocked && this.building ? this.building.then(operation) : operation()
  }

  /** Starts building what is lacking. Gives the build under way, if there is one. */
  build(): Promise<void> | undefined {
    if (this.building === undefined && this.lackingIn(this.latestEntry()).length > 0 && !this.isReadOnly()) {
      const finish = (hasFailed: boolean) => () => {
        this.building = undefined
        this.isBlocked = false
        this.hasBuildFailed = hasFailed
      }
      this.building = this.buildIndexes()
      this.building.then(finish(false), finish(true))
    }
    return this.building
  }

  /** Nothing can be built in a read-only database. Its queries scan instead, and get the same results. */
  isReadOnly(): boolean {
    const tx = this.db.begin()
    tx.rollback()
    return tx.readOnly
  }

  latestEntry(): CatalogEntry | undefined {
    checkKeyOrder(this.db)
    const entry = this.entryIn(this.db)
    this.collectionId ??= entry?.id
    return entry
  }

  /** Gives `tx` all that `work` stages, or nothing if it throws. The first change creates the collection. */
  change<R>(tx: Transaction, work: (changes: Changes<T>) => R): R {
    const existing = this.entryIn(tx)
    const changes = this.changesIn(tx, existing ?? newEntry(this.format.codec.name))
    const { entry, stage } = changes
    // No other transaction can build the indexes of a collection that is not committed yet.
    const lacking = this.collectionId === undefined ? this.lackingIn(entry) : []
    for (const wanted of lacking) while (!isBuilt(entry, wanted)) buildStep(changes, wanted)
    if (existing === undefined || lacking.length > 0) writeEntry(stage, this.name, entry)
    const result = work(changes)
    stage.apply()
    if (this.collectionId === undefined) tx.afterCommit(() => this.bindTo(entry))
    return result
  }

  async dropIndex(field: string): Promise<boolean> {
    this.latestEntry()
    this.wanted = this.wanted.filter((index) => index.field !== field)
    const existed = await this.db.update((tx) => this.retire(tx, (index) => index.field === field))
    await sweep(this.db)
    return existed
  }

  private bindTo({ id }: CatalogEntry): void {
    this.collectionId ??= id
  }

  private lackingIn(entry: CatalogEntry | undefined): WantedIndex[] {
    return entry === undefined ? [] : this.wanted.filter((wanted) => !isBuilt(entry, wanted))
  }

  private changesIn(tx: Transaction, entry: CatalogEntry): Changes<T> {
    return new Changes(this.db, new Staging(tx), entry, this.format)
  }

  /** `edit` returns whether it has changed the entry. */
  private editEntry(tx: Transaction, edit: (changes: Changes<T>) => boolean): boolean {
    const entry = this.entryIn(tx)
    if (entry === undefined) return false
    const changes = this.changesIn(tx, entry)
    const hasChanged = edit(changes)
    if (hasChanged) writeEntry(changes.stage, this.name, entry)
    changes.stage.apply()
    return hasChanged
  }

  private retire(tx: Transaction, isDoomed: (index: StoredIndex) => boolean): boolean {
    return this.editEntry(tx, (changes) => retireIndexes(changes, isDoomed))
  }

  private stepIn(tx: Transaction): StepOutcome {
    for (const wanted of this.lackingIn(this.entryIn(tx))) {
      try {
        this.editEntry(tx, (changes) => buildStep(changes, wanted))
      } catch (error) {
        // Left half built, a unique index would go on refusing some of other handles' writes.
        this.retire(tx, (index) => isExactly(index, wanted))
        return { error }
      }
    }
    return this.lackingIn(this.entryIn(tx)).length > 0 ? 'more' : 'done'
  }

  private async buildIndexes(): Promise<void> {
    let outcome: StepOutcome = 'more'
    while (outcome === 'more') outcome = await this.db.update((tx) => this.stepIn(tx))
    await sweep(this.db)
    if (outcome !== 'done') throw outcome.error
  }
}
