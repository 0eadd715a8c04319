import { isUrl } from '../base/urls.js'
import { type Transaction, VarveError } from '../index.js'
import { reviveForms } from '../input/json-forms.js'
import { pacer } from '../platform/adapter-pacer.js'
import { checkExpiry, checkFunction, checkName, checkOptions, invalid } from './arguments.js'
import type { Binding } from './binding.js'
import type { Changes, Header } from './changes.js'
import { MigrationError, withOrigin } from './errors.js'
import { type Prepared, toRecord } from './format.js'
import { bytesOf, LATEST_MS, latin1Of, type StoredRecord } from './layout.js'
import { loadAll, prepareToLoad } from './loading.js'
import { type Query, toUnorderedQuery } from './query/query.js'
import { EVERY_MATCH, Selection } from './query/selection.js'
import { CollectionReads } from './reads.js'
import { preparerOf, type Revising, reviseIn } from './revising.js'
import { prepareFile } from './seeds/seed-file.js'
import { nowMs } from './stamps.js'
import type {
  ChangeOptions,
  CollectionOptions,
  CollectionRecord,
  InsertManyOptions,
  InsertOptions,
  LoadedRecord,
  SeedOptions,
  Selector,
  StoreOptions,
} from './types.js'
import type { Upkeep } from './upkeep.js'
import { andThen, type Eventually, mapInTurn, recovering } from './values.js'

const CHANGE_OPTIONS = ['tx', 'sync']
const STORE_OPTIONS = ['expiresAt', ...CHANGE_OPTIONS]
const INSERT_OPTIONS = ['id', ...STORE_OPTIONS]
const SEED_OPTIONS = ['revive', ...INSERT_OPTIONS]

export type WriteSettings<T> = Pick<CollectionOptions<T>, 'onDelete' | 'ttlMs'>

/** A write's options, checked and copied. */
type Checked<O> = O & { expiresMs: number | undefined }

function checkStoreOptions<O extends StoreOptions>(options: O, known: string[]): Checked<O> {
  return Object.assign(checkOptions(options, known), { expiresMs: checkExpiry(options.expiresAt) })
}

function checkManyOptions<T>(options: SeedOptions<T>, known: string[]): Checked<SeedOptions<T>> {
  const checked = checkStoreOptions(options, known)
  if (checked.id !== undefined) checkFunction(checked.id, 'id')
  return checked
}

function toSelectorQuery<T>(selector: Selector<T>, known: string[]): Query<T> {
  if (checkOptions(selector, known, 'query').where === undefined) {
    throw invalid('query must have a where. For every record, pass { where: {} }')
  }
  return toUnorderedQuery(selector)
}

/** The writing half of a collection. */
export class CollectionWrites<T> extends CollectionReads<T> {
  readonly #upkeep: Upkeep<T>
  readonly #binding: Binding<T>
  readonly #settings: WriteSettings<T>

  constructor(upkeep: Upkeep<T>, settings: WriteSettings<T>) {
    super(upkeep)
    this.#upkeep = upkeep
    this.#binding = upkeep.binding
    this.#settings = settings
  }

  async insert(data: unknown, options: InsertOptions = {}): Promise<CollectionRecord<T>> {
    const how = checkStoreOptions(options, INSERT_OPTIONS)
    if (how.id !== undefined) checkName(how.id, 'id')
    return andThen(this.#binding.format.prepare(data, 'The record'), (item) =>
      this.#change(how, (changes) => changes.insert(item, { id: how.id, expiresMs: this.#freshExpiryMs(how) })),
    )
  }

  async insertMany(items: readonly unknown[], options: InsertManyOptions<T> = {}): Promise<CollectionRecord<T>[]> {
    if (!Array.isArray(items)) throw invalid('items must be an array')
    const how = checkManyOptions(options, INSERT_OPTIONS)
    const preparing = mapInTurn(items, (item, i) => this.#binding.format.prepareFrom(item, `items[${i}]`))
    return andThen(preparing, (prepared) => this.#change(how, (changes) => this.#insertAll(changes, prepared, how)))
  }

  async seed(source: string | URL | readonly unknown[], options: SeedOptions<T> = {}): Promise<number> {
    const isFile = typeof source === 'string' || isUrl(source)
    if (!isFile && !Array.isArray(source)) throw invalid('source must be the path or URL of a file, or an array')
    const how = checkManyOptions(options, SEED_OPTIONS)
    const binding = this.#binding
    binding.checkOwns(how.tx)
    const reader = how.tx ?? binding.db
    const entry = how.tx === undefined ? binding.latestEntry() : binding.entryIn(reader)
    if (entry !== undefined && reader.hasSync(bytesOf(binding.keysOf(entry).seeded))) return pacer.resolve(0)
    const prepare = (value: unknown, origin: string) =>
      binding.format.prepareFrom(how.revive ? reviveForms(value, origin) : value, origin)
    const preparing = isFile
      ? prepareFile(source, prepare)
      : mapInTurn(source, (item, i) => prepare(item, `source[${i}]`))
    return andThen(preparing, (items) =>
      this.#change(how, (changes) => {
        if (items.length === 0 || changes.stage.get(changes.keys.seeded) !== undefined) return 0
        changes.stage.put(changes.keys.seeded, '')
        return this.#insertAll(changes, items, how).length
      }),
    )
  }

  async load(records: readonly LoadedRecord<unknown>[], options: ChangeOptions = {}): Promise<number> {
    if (!Array.isArray(records)) throw invalid('records must be an array')
    const how = checkStoreOptions(options, CHANGE_OPTIONS)
    const preparing = mapInTurn(records, (record, i) => prepareToLoad(this.#binding.format, record, `records[${i}]`))
    return andThen(preparing, (prepared) =>
      this.#change(how, (changes) => loadAll(changes, prepared, this.#freshExpiryMs(how))),
    )
  }

  async upsert(id: string, data: unknown, options: StoreOptions = {}): Promise<CollectionRecord<T>> {
    checkName(id, 'id')
    const how = checkStoreOptions(options, STORE_OPTIONS)
    return andThen(this.#binding.format.prepare(data, 'The record'), (item) =>
      this.#change(how, (changes) => {
        const expiresMs = this.#freshExpiryMs(how)
        const before = changes.recordNamed(id)
        if (before === undefined) return changes.insert(item, { id, expiresMs })
        return changes.revise([{ before, item }], { isDeleted: false, expiresMs })[0]
      }),
    )
  }

  async update(id: string, change: unknown, options: StoreOptions = {}): Promise<CollectionRecord<T>> {
    checkName(id, 'id')
    const prepare = preparerOf(this.#binding.format, change)
    const how = checkStoreOptions(options, STORE_OPTIONS)
    return this.#transact(how, (tx) => this.#reviseOne(tx, id, { expiresMs: how.expiresMs }, prepare))
  }

  async updateMany(query: Selector<T>, change: unknown, options: StoreOptions = {}): Promise<number> {
    const selected = toSelectorQuery(query, ['where'])
    const prepare = preparerOf(this.#binding.format, change)
    const how = checkStoreOptions(options, STORE_OPTIONS)
    return this.#transactOnMany(how, (tx) => {
      const revising = { select: () => this.#select(tx, selected), prepare, header: { expiresMs: how.expiresMs } }
      return andThen(reviseIn(this.#upkeep, tx, revising), (records) => records.length)
    })
  }

  async replace(id: string, data: unknown, options: StoreOptions = {}): Promise<CollectionRecord<T>> {
    checkName(id, 'id')
    const how = checkStoreOptions(options, STORE_OPTIONS)
    return andThen(this.#binding.format.prepare(data, 'The record'), (item) =>
      this.#transact(how, (tx) => this.#reviseOne(tx, id, { expiresMs: how.expiresMs }, () => item)),
    )
  }

  async rename(id: string, newId: string, options: ChangeOptions = {}): Promise<CollectionRecord<T>> {
    checkName(id, 'id')
    checkName(newId, 'newId')
    return this.#transact(checkOptions(options, CHANGE_OPTIONS), (tx) => this.#reviseOne(tx, id, { id: newId }))
  }

  async delete(id: string, options: ChangeOptions = {}): Promise<boolean> {
    checkName(id, 'id')
    return this.#transact(checkOptions(options, CHANGE_OPTIONS), (tx) => {
      const entry = this.#binding.entryIn(tx)
      const stamp = entry && tx.getSync(bytesOf(this.#binding.keysOf(entry).id(id)))
      return stamp !== undefined && this.#remove(tx, [{ id, stamp: latin1Of(stamp) }]) > 0
    })
  }

  async deleteMany(query: Selector<T> & { includeDeleted?: boolean }, options: ChangeOptions = {}): Promise<number> {
    const selected = toSelectorQuery(query, ['where', 'includeDeleted'])
    return this.#transactOnMany(checkOptions(options, CHANGE_OPTIONS), (tx) =>
      andThen(this.#select(tx, selected), (records) => (records.length === 0 ? 0 : this.#remove(tx, records))),
    )
  }

  async softDelete(id: string, options: ChangeOptions = {}): Promise<boolean> {
    checkName(id, 'id')
    return this.#transact(checkOptions(options, CHANGE_OPTIONS), (tx) => {
      const stored = this.#binding.recordIn(tx, id)
      return (
        stored !== undefined && !stored.isDeleted && andThen(this.#reviseOne(tx, id, { isDeleted: true }), () => true)
      )
    })
  }

  async restore(id: string, options: ChangeOptions = {}): Promise<CollectionRecord<T>> {
    checkName(id, 'id')
    return this.#transact(checkOptions(options, CHANGE_OPTIONS), (tx) => {
      const stored = this.#binding.recordIn(tx, id)
      if (stored === undefined || stored.isDeleted) return this.#reviseOne(tx, id, { isDeleted: false })
      return this.#binding.format.read(stored)
    })
  }

  #freshExpiryMs({ expiresMs }: Checked<unknown>): number | undefined {
    const { ttlMs } = this.#settings
    return expiresMs ?? (ttlMs && Math.min(nowMs() + ttlMs, LATEST_MS))
  }

  #inTransaction<R>({ tx, sync }: ChangeOptions, body: (tx: Transaction) => Eventually<R>): () => Eventually<R> {
    if (tx === undefined) return () => this.#binding.db.update(body as (tx: Transaction) => R, { sync })
    if (tx.readOnly) throw new VarveError('READ_ONLY', 'The transaction is read-only')
    return () => andThen(body(tx), (result) => pacer.resolve(result))
  }

  #transact<R>(options: ChangeOptions, body: (tx: Transaction) => Eventually<R>): Eventually<R> {
    return this.#upkeep.whenUsable(options.tx, this.#inTransaction(options, body))
  }

  #transactOnMany<R>(options: ChangeOptions, body: (tx: Transaction) => Eventually<R>): Eventually<R> {
    return this.#upkeep.whenQueryable(options.tx, this.#inTransaction(options, body))
  }

  #change<R>(options: ChangeOptions, work: (changes: Changes<T>) => R): Eventually<R> {
    return this.#transact(options, (tx) => this.#upkeep.change(tx, work))
  }

  #insertAll(changes: Changes<T>, items: Prepared<T>[], how: Checked<InsertManyOptions<T>>): CollectionRecord<T>[] {
    const { id } = how
    const expiresMs = this.#freshExpiryMs(how)
    return items.map((item, i) => {
      try {
        return changes.insert(item, { id: id && checkName(id(item.data), `The id of record ${i + 1}`), expiresMs })
      } catch (error) {
        throw withOrigin(error, item.origin)
      }
    })
  }

  /** Only a change that brings a record back finds a soft-deleted one. Without `prepare`, the data stays. */
  #reviseOne(
    tx: Transaction,
    id: string,
    header: Header,
    prepare?: Revising<T>['prepare'],
  ): Eventually<CollectionRecord<T>> {
    const binding = this.#binding
    const select = (): StoredRecord[] => {
      const stored = binding.recordIn(tx, id)
      if (stored !== undefined && (!stored.isDeleted || header.isDeleted === false)) return [stored]
      throw new VarveError('NOT_FOUND', `There is no record "${id}" in the collection "${binding.name}"`)
    }
    const revising = { select, header, prepare: prepare ?? ((base: StoredRecord) => binding.format.current(base)) }
    return andThen(reviseIn(this.#upkeep, tx, revising), ([record]) => record)
  }

  /** Without a turn of the event loop, so that the change keeps its place among the calls. */
  #select(tx: Transaction, query: Query<T>): Eventually<StoredRecord[]> {
    const entry = this.#binding.entryIn(tx)
    if (entry === undefined) return []
    const records: StoredRecord[] = []
    const selection = new Selection(this.#binding, { reader: tx, isFixed: false }, entry, query, EVERY_MATCH)
    const visit = selection.visit(({ stored }) => void records.push(stored), false)
    return andThen(visit, () => records)
  }

  /** Gives the number of those that had not expired. */
  #remove(tx: Transaction, doomed: Pick<StoredRecord, 'id' | 'stamp'>[]): number {
    const removed = this.#upkeep.change(tx, (changes) =>
      doomed
        .map(({ id, stamp }) => changes.remove(id, stamp))
        .filter((record) => record === undefined || record.expiresMs > changes.nowMs),
    )
    for (const record of removed) if (record !== undefined) this.#reportDeletion(tx, record)
    return removed.length
  }

  /** A record that cannot be decoded or migrated has no data to report. */
  #reportDeletion(tx: Transaction, stored: StoredRecord): void {
    const { onDelete } = this.#settings
    const { format } = this.#binding
    if (onDelete === undefined) return
    if (stored.dataVersion === format.version) {
      const decoded = format.tryDecode(stored)
      if (decoded) tx.afterCommit(() => onDelete(toRecord(stored, decoded.data)))
      return
    }
    const skip = (error: unknown): undefined => {
      if (!(error instanceof MigrationError)) throw error
    }
    tx.afterCommit(() =>
      andThen(
        recovering(() => format.read(stored), skip),
        (record) => record && onDelete(record),
      ),
    )
  }
}
