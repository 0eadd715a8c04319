import { type Database, type Reader, type Transaction, VarveError } from '../index.js'
import { invalid } from './arguments.js'
import {
  type CatalogEntry,
  checkKeyOrder,
  copyOfEntry,
  dataVersionOf,
  newEntry,
  parseEntry,
  writeEntry,
} from './catalog.js'
import { Changes } from './changes.js'
import type { Format } from './format.js'
import { buildStep, isBuilt } from './indexes/build.js'
import type { WantedIndex } from './indexes/definition.js'
import { bytesOf, catalogKey, Keys, LAYOUT_VERSION, type StoredRecord } from './layout.js'
import { beginMigration } from './migration/beginning.js'
import { readRecord } from './records.js'
import { Staging } from './staging.js'

const AS_TEXT = { encoding: 'utf8' } as const

/** Ties a handle to the first collection that it sees under its name. */
export class Binding<T> {
  private collectionId: string | undefined = undefined
  private readonly catalogKey: Buffer
  /** Every call reads the entry, and it rarely changes. So this one is shared, and whoever would edit it takes a copy. */
  private parsed: { text: string; entry: CatalogEntry; keys: Keys } | undefined = undefined

  constructor(
    readonly db: Database,
    readonly name: string,
    readonly format: Format<T>,
    public wanted: WantedIndex[],
  ) {
    this.catalogKey = bytesOf(catalogKey(name))
  }

  /** Undefined if the collection has not been created yet. */
  entryIn(reader: Reader): CatalogEntry | undefined {
    const entry = this.readEntry(reader)
    // A transaction may be older than the collection, so only the latest state can say that it has gone.
    if (this.collectionId !== undefined && entry?.id !== this.collectionId) {
      if (this.readEntry(this.db)?.id !== this.collectionId) throw this.gone()
    }
    if (entry !== undefined) this.checkUnderstands(entry)
    return entry
  }

  latestEntry(): CatalogEntry | undefined {
    checkKeyOrder(this.db)
    const entry = this.entryIn(this.db)
    this.collectionId ??= entry?.id
    return entry
  }

  keysOf(entry: CatalogEntry): Keys {
    return entry.id === this.parsed?.entry.id ? this.parsed.keys : new Keys(entry.id)
  }

  recordIn(reader: Reader, id: string): StoredRecord | undefined {
    const entry = this.entryIn(reader)
    return entry && readRecord(reader, this.keysOf(entry), id)
  }

  gone(): VarveError {
    const message = `The collection "${this.name}" was renamed or dropped. Call collection() for a new handle`
    return new VarveError('NOT_FOUND', message)
  }

  checkOwns(tx: Transaction | undefined): void {
    if (tx !== undefined && !this.db.owns(tx)) throw invalid('tx is a transaction of another database')
  }

  /** Nothing can be built in a read-only database. Its queries scan instead, and get the same results. */
  isReadOnly(): boolean {
    const tx = this.db.begin()
    tx.rollback()
    return tx.readOnly
  }

  /** Whether some records may be older than the handle, in which case the indexes cannot answer for them. */
  isBehind(entry: CatalogEntry): boolean {
    return entry.migrating === true || this.isUnmigrated(entry)
  }

  /** Whether the migration to the handle's version has yet to begin. */
  isUnmigrated(entry: CatalogEntry): boolean {
    return dataVersionOf(entry) < this.format.version
  }

  /** A migration that has yet to begin will bring the indexes with it. */
  lackingIn(entry: CatalogEntry | undefined): WantedIndex[] {
    return entry === undefined || this.isUnmigrated(entry) ? [] : this.wanted.filter((index) => !isBuilt(entry, index))
  }

  /** Gives `tx` all that `work` stages, or nothing if it throws. The first change creates the collection. */
  change<R>(tx: Transaction, work: (changes: Changes<T>) => R): R {
    const existing = this.entryIn(tx)
    const changes = this.openChanges(tx, existing)
    const { entry, stage } = changes
    const result = work(changes)
    if (changes.earliestExpiryMs < Infinity && entry.version < LAYOUT_VERSION) {
      writeEntry(stage, this.name, { ...entry, version: LAYOUT_VERSION })
    }
    stage.apply()
    if (this.collectionId === undefined) tx.afterCommit(() => this.bindTo(entry))
    return result
  }

  /** `edit` returns whether it has changed the entry. */
  editEntry(tx: Transaction, edit: (changes: Changes<T>) => boolean): boolean {
    const entry = this.entryIn(tx)
    if (entry === undefined) return false
    const changes = this.changesIn(tx, copyOfEntry(entry))
    const hasChanged = edit(changes)
    if (hasChanged) writeEntry(changes.stage, this.name, changes.entry)
    changes.stage.apply()
    return hasChanged
  }

  private readEntry(reader: Reader): CatalogEntry | undefined {
    const text = reader.getSync(this.catalogKey, AS_TEXT)
    if (text === undefined) return undefined
    if (text !== this.parsed?.text) {
      const entry = parseEntry(this.name, text)
      this.parsed = { text, entry, keys: new Keys(entry.id) }
    }
    return this.parsed.entry
  }

  checkUnderstands(entry: CatalogEntry): void {
    const { codec, version, canMigrate } = this.format
    if (entry.codec !== codec.name) {
      throw invalid(`The collection "${this.name}" was written with the codec "${entry.codec}", not "${codec.name}"`)
    }
    const stored = dataVersionOf(entry)
    if (stored === version || (stored < version && canMigrate)) return
    const remedy = stored > version ? 'A newer program has migrated it' : 'Give it a migrate function'
    throw invalid(`The collection "${this.name}" is at version ${stored}, and this handle at ${version}. ${remedy}`)
  }

  private bindTo({ id }: CatalogEntry): void {
    this.collectionId ??= id
  }

  private changesIn(tx: Transaction, entry: CatalogEntry): Changes<T> {
    return new Changes(this.db, new Staging(tx), entry, this.keysOf(entry), this.format)
  }

  /** With the entry made fit for this handle's records. */
  private openChanges(tx: Transaction, existing: CatalogEntry | undefined): Changes<T> {
    // No other transaction can build the indexes of a collection that is not committed yet.
    const buildsHere = this.collectionId === undefined && (!existing || this.lackingIn(existing).length > 0)
    if (existing !== undefined && !buildsHere && !this.isUnmigrated(existing)) return this.changesIn(tx, existing)
    const entry = existing ? copyOfEntry(existing) : newEntry(this.format.codec.name, this.format.version)
    const changes = this.changesIn(tx, entry)
    if (this.isUnmigrated(entry)) beginMigration(changes, this.wanted)
    for (const wanted of buildsHere ? this.wanted : []) while (!isBuilt(entry, wanted)) buildStep(changes, wanted)
    writeEntry(changes.stage, this.name, entry)
    return changes
  }
}
