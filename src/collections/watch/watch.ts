import { closableIterator } from '../../base/closable-iterator.js'
import type { Change, Watch } from '../../index.js'
import { textOf } from '../../platform/text.js'
import { checkOptions } from '../arguments.js'
import type { Binding } from '../binding.js'
import { parseEntry } from '../catalog.js'
import { bytesOf, CATALOG, catalogKey, Keys, latin1Of, PAST_HOMES, type StoredRecord } from '../layout.js'
import { matches, matchesAll, type Query, toUnorderedQuery } from '../query/query.js'
import { Row } from '../query/row.js'
import { EVERY_MATCH, Selection } from '../query/selection.js'
import type { CollectionChange, CollectionWatch, CollectionWatchOptions } from '../types.js'
import { effectsOf } from './changes-of-batch.js'

/** Turns the database's batches into one collection's changes. */
class Feed<T> {
  private keys: Keys | undefined
  private readonly batches: Watch
  /** The ids that match, since a write does not say what it has replaced. Undefined where there is no `where`. */
  private readonly matching: Set<string> | undefined
  private readonly started: Promise<unknown>
  private isClosed = false

  constructor(
    private readonly binding: Binding<T>,
    private readonly query: Query<T>,
    private readonly signal: AbortSignal | undefined,
  ) {
    const entry = binding.latestEntry()
    const keys = entry && binding.keysOf(entry)
    this.keys = keys
    // Where a collection's keys will lie is not known until it is created.
    const [gte, lt] = keys ? [keys.ids, keys.seeded] : [CATALOG, PAST_HOMES]
    this.batches = binding.db.watch({ gte: bytesOf(gte), lt: bytesOf(lt), signal })
    this.matching = matchesAll(query) ? undefined : new Set()
    // `changes` reports a failure, whenever it is first asked.
    this.started = this.findMatching()
    this.started.catch(() => this.batches.close())
  }

  close(): void {
    this.isClosed = true
    this.batches.close()
  }

  async *changes(): AsyncGenerator<CollectionChange<T>, undefined> {
    await this.started
    for await (const { changes } of this.batches) {
      this.keys ??= this.keysIfCreatedBy(changes)
      if (this.keys === undefined) continue
      const { removedIds, written, hasNotice } = effectsOf(changes, this.keys)
      if (hasNotice) this.checkCanGoOn(this.keys)
      for (const id of removedIds) if (this.forget(id) && this.goesOn()) yield { type: 'delete', id }
      for (const { record, isNew } of written) {
        const change = await this.changeOf(record, isNew)
        if (change !== undefined && this.goesOn()) yield change
      }
    }
    return undefined
  }

  private goesOn(): boolean {
    this.signal?.throwIfAborted()
    return !this.isClosed
  }

  private keysIfCreatedBy(changes: Change[]): Keys | undefined {
    const { binding } = this
    const created = changes.find(({ key }) => latin1Of(key) === catalogKey(binding.name))
    if (created?.type !== 'put') return undefined
    const entry = parseEntry(binding.name, textOf(created.value))
    binding.checkUnderstands(entry)
    return new Keys(entry.id)
  }

  /** Throws what the handle's other calls now do. */
  private checkCanGoOn({ home }: Keys): void {
    const entry = this.binding.latestEntry()
    if (entry === undefined || new Keys(entry.id).home !== home) throw this.binding.gone()
  }

  private async findMatching(): Promise<void> {
    const { binding, matching } = this
    if (matching === undefined) return
    await binding.db.view(async (tx) => {
      const entry = binding.entryIn(tx)
      const selection = entry && new Selection(binding, { reader: tx, isFixed: true }, entry, this.query, EVERY_MATCH)
      return selection?.visit(({ stored }) => {
        matching.add(stored.id)
        return this.isClosed ? 'stop' : undefined
      })
    })
  }

  /** Returns whether the consumer may know of the record. */
  private forget(id: string): boolean {
    return this.matching?.delete(id) ?? true
  }

  private async changeOf(stored: StoredRecord, isNew: boolean): Promise<CollectionChange<T> | undefined> {
    const { id } = stored
    if (stored.isDeleted) return this.forget(id) ? { type: 'delete', id } : undefined
    const { format } = this.binding
    const row = Row.of(stored, await format.current(stored), format)
    if (!matches(this.query, row)) return this.forget(id) ? { type: 'leave', id, record: row.record } : undefined
    this.matching?.add(id)
    return { type: isNew ? 'insert' : 'update', id, record: row.record }
  }
}

export function watch<T>(binding: Binding<T>, options: CollectionWatchOptions<T>): CollectionWatch<T> {
  const { where, signal } = checkOptions(options, ['where', 'signal'])
  const feed = new Feed(binding, toUnorderedQuery<T>({ where }), signal)
  const changes = feed.changes()
  return closableIterator(
    () => changes.next(),
    () => feed.close(),
  )
}
