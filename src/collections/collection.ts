import { isUrl } from '../base/urls.js'
import { type Database, type Transaction, VarveError } from '../index.js'
import { pacer } from '../platform/adapter-pacer.js'
import { haveSameBytes } from '../platform/buffers.js'
import { checkCollectionOptions, checkDatabase, checkFunction, checkName, checkOptions, invalid } from './arguments.js'
import { Binding } from './binding.js'
import { sweep } from './catalog.js'
import { type Changes, readRecord } from './changes.js'
import { Format, type Prepared, toRecord } from './format.js'
import { jsonCodec } from './json-codec.js'
import { bytesOf, Keys, latin1Of, type StoredRecord } from './layout.js'
import { CollectionReads } from './reads.js'
import { prepareFile } from './seed-file.js'
import type { InputOf, OutputOf, StandardSchema } from './standard-schema.js'
import type {
  ChangeOptions,
  Collection,
  CollectionOptions,
  CollectionRecord,
  IndexInfo,
  InsertManyOptions,
  InsertOptions,
} from './types.js'
import { andThen, deepCopy, type Eventually, hasFields, isObject, mapInTurn, withFields } from './values.js'

const CHANGE_OPTIONS = ['tx', 'sync']
const INSERT_OPTIONS = ['id', ...CHANGE_OPTIONS]
/** Only an update function that itself changes its record, or a crowd of updates in one transaction, uses these up. */
const MAX_UPDATE_ATTEMPTS = 1000

function checkInsertManyOptions<T>(options: InsertManyOptions<T>): InsertManyOptions<T> {
  const checked = checkOptions(options, INSERT_OPTIONS)
  if (checked.id !== undefined) checkFunction(checked.id, 'id')
  return checked
}

function insertAll<T>(changes: Changes<T>, items: Prepared<T>[], { id }: InsertManyOptions<T>): CollectionRecord<T>[] {
  return items.map((item, i) => {
    try {
      return changes.insert(item, id && checkName(id(item.data), `The id of record ${i + 1}`))
    } catch (cause) {
      if (!(cause instanceof VarveError)) throw cause
      throw new VarveError(cause.code, `${item.origin} cannot be stored: ${cause.message}`, { cause })
    }
  })
}

class Handle<T> extends CollectionReads<T> implements Collection<T, unknown> {
  readonly #binding: Binding<T>
  readonly #onDelete: CollectionOptions<T>['onDelete']

  constructor(binding: Binding<T>, onDelete: CollectionOptions<T>['onDelete']) {
    super(binding)
    this.#binding = binding
    this.#onDelete = onDelete
    // Started now, a build is out of the way of transactions that begin later. If it fails, nothing is lost by
    // dropping the error here: `ready` makes the same attempt, as does every call that needs a unique index.
    this.#whenIndexed().catch(() => {})
  }

  get name(): string {
    return this.#binding.name
  }

  async insert(data: unknown, options: InsertOptions = {}): Promise<CollectionRecord<T>> {
    const { id, ...how } = checkOptions(options, INSERT_OPTIONS)
    if (id !== undefined) checkName(id, 'id')
    return andThen(this.#binding.format.prepare(data, 'The record'), (item) =>
      this.#change(how, (changes) => changes.insert(item, id)),
    )
  }

  async insertMany(items: readonly unknown[], options: InsertManyOptions<T> = {}): Promise<CollectionRecord<T>[]> {
    if (!Array.isArray(items)) throw invalid('items must be an array')
    const how = checkInsertManyOptions(options)
    return andThen(this.#prepareAll(items, 'items'), (prepared) =>
      this.#change(how, (changes) => insertAll(changes, prepared, how)),
    )
  }

  async seed(source: string | URL | readonly unknown[], options: InsertManyOptions<T> = {}): Promise<number> {
    const isFile = typeof source === 'string' || isUrl(source)
    if (!isFile && !Array.isArray(source)) throw invalid('source must be the path or URL of a file, or an array')
    const how = checkInsertManyOptions(options)
    this.#binding.checkOwns(how.tx)
    const reader = how.tx ?? this.#binding.db
    const entry = how.tx === undefined ? this.#binding.latestEntry() : this.#binding.entryIn(reader)
    if (entry !== undefined && reader.hasSync(bytesOf(new Keys(entry.id).seeded))) return pacer.resolve(0)
    return andThen(isFile ? prepareFile(source, this.#binding.format) : this.#prepareAll(source, 'source'), (items) =>
      this.#change(how, (changes) => {
        if (items.length === 0 || changes.stage.get(changes.keys.seeded) !== undefined) return 0
        changes.stage.put(changes.keys.seeded, '')
        return insertAll(changes, items, how).length
      }),
    )
  }

  async update(id: string, change: unknown, options: ChangeOptions = {}): Promise<CollectionRecord<T>> {
    checkName(id, 'id')
    if (typeof change !== 'function' && !hasFields(change)) throw invalid('change must be an object or a function')
    const { format } = this.#binding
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
      if (!hasFields(data) || !patch) throw invalid(`The data of "${id}" has no fields to patch. Use replace`)
      return format.prepareUpdate(base, withFields(data, patch))
    }
    return this.#transact(checkOptions(options, CHANGE_OPTIONS), (tx) => this.#updateIn(tx, id, prepare, 1))
  }

  async replace(id: string, data: unknown, options: ChangeOptions = {}): Promise<CollectionRecord<T>> {
    checkName(id, 'id')
    const how = checkOptions(options, CHANGE_OPTIONS)
    return andThen(this.#binding.format.prepare(data, 'The record'), (item) =>
      this.#change(how, (changes) => changes.revise(this.#findVisible(changes.stage.tx, id), item)),
    )
  }

  async rename(id: string, newId: string, options: ChangeOptions = {}): Promise<CollectionRecord<T>> {
    checkName(id, 'id')
    checkName(newId, 'newId')
    return this.#change(checkOptions(options, CHANGE_OPTIONS), (changes) =>
      changes.revise(this.#findVisible(changes.stage.tx, id), { id: newId }),
    )
  }

  async delete(id: string, options: ChangeOptions = {}): Promise<boolean> {
    checkName(id, 'id')
    return this.#transact(checkOptions(options, CHANGE_OPTIONS), (tx) => {
      const entry = this.#binding.entryIn(tx)
      const stamp = entry && tx.getSync(bytesOf(new Keys(entry.id).id(id)))
      if (stamp === undefined) return false
      const stored = this.#binding.change(tx, (changes) => changes.remove(id, latin1Of(stamp)))
      const onDelete = this.#onDelete
      const decoded = onDelete && stored && this.#binding.format.tryDecode(stored)
      if (decoded) tx.afterCommit(() => onDelete(toRecord(stored, decoded.data)))
      return true
    })
  }

  async softDelete(id: string, options: ChangeOptions = {}): Promise<boolean> {
    checkName(id, 'id')
    return this.#transact(checkOptions(options, CHANGE_OPTIONS), (tx) => {
      const stored = this.#find(tx, id)
      if (stored === undefined || stored.isDeleted) return false
      this.#binding.change(tx, (changes) => changes.revise(stored, { isDeleted: true }))
      return true
    })
  }

  async restore(id: string, options: ChangeOptions = {}): Promise<CollectionRecord<T>> {
    checkName(id, 'id')
    return this.#change(checkOptions(options, CHANGE_OPTIONS), (changes) => {
      const stored = this.#find(changes.stage.tx, id)
      if (stored === undefined) throw this.#notFound(id)
      if (!stored.isDeleted) return toRecord(stored, changes.format.decode(stored))
      return changes.revise(stored, { isDeleted: false })
    })
  }

  async ready(): Promise<void> {
    await this.#whenIndexed()
    if (this.#binding.isReadOnly()) return pacer.pause()
    await this.#change({}, () => {})
    await sweep(this.#binding.db)
  }

  async listIndexes(): Promise<IndexInfo[]> {
    const indexes = this.#binding.latestEntry()?.indexes ?? []
    return pacer.resolve(indexes.map(({ field, unique, ready }) => ({ field, unique, ready })))
  }

  async dropIndex(field: string): Promise<boolean> {
    if (typeof field !== 'string') throw invalid('field must be a string')
    return this.#binding.dropIndex(field)
  }

  async #whenIndexed(): Promise<void> {
    await this.#binding.build()
  }

  #transact<R>({ tx, sync }: ChangeOptions, body: (tx: Transaction) => Eventually<R>): Eventually<R> {
    if (tx?.readOnly) throw new VarveError('READ_ONLY', 'The transaction is read-only')
    const { db } = this.#binding
    return this.#binding.whenUsable(tx, () =>
      tx ? andThen(body(tx), (result) => pacer.resolve(result)) : db.update(body as (tx: Transaction) => R, { sync }),
    )
  }

  #change<R>(options: ChangeOptions, work: (changes: Changes<T>) => R): Eventually<R> {
    return this.#transact(options, (tx) => this.#binding.change(tx, work))
  }

  #prepareAll(items: readonly unknown[], name: string): Eventually<Prepared<T>[]> {
    return mapInTurn(items, (item, i) => this.#binding.format.prepareFrom(item, `${name}[${i}]`))
  }

  #updateIn(
    tx: Transaction,
    id: string,
    prepare: (base: StoredRecord) => Eventually<Prepared<T>>,
    attempt: number,
  ): Eventually<CollectionRecord<T>> {
    const base = this.#findVisible(tx, id)
    return andThen(prepare(base), (item) => {
      // While the caller's code ran, another operation in the same transaction may have changed the record.
      const current = this.#findVisible(tx, id)
      if (haveSameBytes(current.payload, base.payload))
        return this.#binding.change(tx, (changes) => changes.revise(current, item))
      if (attempt < MAX_UPDATE_ATTEMPTS) return this.#updateIn(tx, id, prepare, attempt + 1)
      throw new VarveError('CONFLICT', `The record "${id}" changed during each of ${attempt} attempts to update it`)
    })
  }

  #find(tx: Transaction, id: string): StoredRecord | undefined {
    const entry = this.#binding.entryIn(tx)
    return entry && readRecord(tx, new Keys(entry.id), id)
  }

  #findVisible(tx: Transaction, id: string): StoredRecord {
    const stored = this.#find(tx, id)
    if (stored === undefined || stored.isDeleted) throw this.#notFound(id)
    return stored
  }

  #notFound(id: string): VarveError {
    return new VarveError('NOT_FOUND', `There is no record "${id}" in the collection "${this.name}"`)
  }
}

/** A handle on a collection, whose record type is inferred from the schema. The first write creates the collection. */
export function collection<S extends StandardSchema>(
  db: Database,
  name: string,
  options: { schema: S } & Omit<CollectionOptions<OutputOf<S>>, 'schema'>,
): Collection<OutputOf<S>, InputOf<S>>
/** A handle on a collection of `T`. The first write creates the collection. */
export function collection<T = Record<string, unknown>>(
  db: Database,
  name: string,
  options?: CollectionOptions<T>,
): Collection<T>
export function collection<T>(db: Database, name: string, options: CollectionOptions<T> = {}): Collection<T, unknown> {
  checkDatabase(db)
  checkName(name, 'name')
  const { schema, codec = jsonCodec<T>(), indexes, onDelete } = checkCollectionOptions(options)
  return new Handle(new Binding(db, name, new Format(codec, schema), indexes), onDelete)
}
