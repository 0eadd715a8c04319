import { closed, VarveError } from '../../base/errors.js'
import { checkBatchRoom } from '../arguments/write-batch.js'
import type { Bytes } from '../bytes/byte-writer.js'
import { type Entry, KeyHolder, NEWEST_SEQUENCE } from '../bytes/entry.js'
import { hashKey } from '../bytes/key-hash.js'
import { KIB } from '../bytes/limits.js'
import { refuseReentry } from '../bytes/user-code.js'
import type { CallContext, CallGate } from '../calls/call-gate.js'
import type { TransactionCall } from '../calls/running-transactions.js'
import type { KeyRange } from '../iterator/key-range.js'
import { Arena } from '../memtable/arena.js'
import { BatchBuilder, SEQUENCE_LIMIT } from '../memtable/batch.js'
import { Memtable } from '../memtable/memtable.js'
import { MemtableIterator } from '../memtable/memtable-iterator.js'
import { closeIfAbandoned, noteEnded } from '../read/abandonment.js'
import { type Finder, type LongRead, PinnedSource, type ReadSource } from '../read/read-source.js'
import type { Tree } from '../tree/tree.js'
import { ReadSet } from './read-set.js'
import { TrackedView } from './tracked-view.js'

const keyToRecord = new KeyHolder()

/** The state of one transaction: a pinned sequence, its own writes on top of that, and what it has read. */
export class TransactionSource implements ReadSource {
  readonly pinned: PinnedSource
  readonly reads: ReadSet
  commitCallbacks: (() => unknown)[] | undefined = undefined
  private readonly tree: Tree
  private readonly gate: CallGate
  private readonly openViews = new Set<TrackedView>()
  private own: Memtable | undefined = undefined
  private ownBytes = 0
  private hasEnded = false
  private isWatched = false

  constructor(
    { tree, gate }: CallContext,
    readonly isReadOnly: boolean,
    /** The `view` or `update` that it belongs to. */
    readonly call?: TransactionCall,
  ) {
    gate.enterInOrder(call)
    this.tree = tree
    this.gate = gate
    this.pinned = new PinnedSource({ tree, gate })
    this.reads = new ReadSet(tree.order)
  }

  find<Found>(key: Entry, fillCache: boolean, finder: Finder<Found>): Found | Entry {
    this.checkViews()
    const written = findOwn(this.own, NEWEST_SEQUENCE, key)
    if (written !== undefined) return written
    if (!this.isReadOnly) this.record(key)
    return this.pinned.findLater(key, fillCache, finder)
  }

  openView(range: KeyRange, fillCache: boolean): TrackedView {
    this.checkViews()
    const reads = this.isReadOnly ? undefined : this.reads
    const { own } = this
    const view = new TrackedView(this.pinned, range, fillCache, own && new MemtableIterator(own), reads, this.openViews)
    view.ownSequence = this.ownSequence
    return view
  }

  checkViews(): void {
    if (this.hasEnded) throw closed('transaction')
    this.gate.enter(this.call)
  }

  /** The keys count as read from now on, because the transaction may commit before they have been. */
  pin(keys: readonly Bytes[]): LongRead {
    this.checkViews()
    const { tree, gate, own, ownSequence } = this
    if (!this.isReadOnly) {
      for (const key of keys)
        if (findOwn(own, ownSequence, keyToRecord.set(key)) === undefined) this.record(keyToRecord.entry)
    }
    const pinned = new PinnedSource({ tree, gate }, this.pinned)
    return {
      findLater: (key, fillCache, finder) => findOwn(own, ownSequence, key) ?? pinned.findLater(key, fillCache, finder),
      close: () => pinned.close(),
    }
  }

  /** For a transaction that its user has to end. Its scans point here, and can outlive the Transaction object. */
  endIfAbandoned(): void {
    this.isWatched = true
    closeIfAbandoned(this, this.pinned)
  }

  checkWritable(): void {
    this.checkViews()
    if (this.isReadOnly) throw new VarveError('READ_ONLY', 'The transaction is read-only')
  }

  add(batch: BatchBuilder): void {
    if (batch.count === 0) return
    this.own ??= new Memtable(this.tree.order, Arena.allocate(KIB, false))
    checkBatchRoom(this.ownBytes, this.own.count + batch.count - 1, batch.data.length)
    batch.seal(SEQUENCE_LIMIT + this.own.count)
    this.own.addBatch(batch.data.slab, 0, batch.data.length, batch.count)
    this.ownBytes += batch.data.length
  }

  /** Whether `batch` writes to anything that has been read so far. */
  wouldConflictWith(batch: BatchBuilder): boolean {
    for (const view of this.openViews) view.recordStretch()
    return this.reads.wouldConflictWith(batch)
  }

  /** The last write to each key, or undefined if something that was read has changed. Write it before yielding. */
  validate(): BatchBuilder | undefined {
    this.prepareToCommit()
    return this.reads.hasChangedSince(this.pinned.sequence, this.tree) ? undefined : this.lastWrites()
  }

  /** Completes `reads`. */
  prepareToCommit(): void {
    this.checkViews()
    this.gate.enterInOrder(this.call)
    for (const view of this.openViews) view.recordStretch()
  }

  lastWrites(): BatchBuilder {
    const { tree } = this
    const batch = new BatchBuilder()
    if (this.own === undefined) return batch
    const writes = new MemtableIterator(this.own)
    const previous = new KeyHolder()
    for (let more = writes.first(); more; more = writes.next()) {
      if (batch.count > 0 && tree.order.compareKeys(previous.entry, writes.entry) === 0) continue
      batch.add(writes.entry)
      previous.copyKeyOf(writes.entry)
    }
    previous.release()
    return batch
  }

  end(): void {
    refuseReentry()
    this.hasEnded = true
    if (this.isWatched) noteEnded(this)
    this.own = undefined
    for (const view of this.openViews) view.close()
    this.pinned.close()
  }

  /** Of the last of its own writes. */
  private get ownSequence(): number {
    return SEQUENCE_LIMIT + (this.own?.count ?? 0) - 1
  }

  private record(key: Entry): void {
    key.sequence = this.pinned.sequence
    this.reads.addKey(key)
  }
}

function findOwn(own: Memtable | undefined, ownSequence: number, key: Entry): Entry | undefined {
  key.sequence = ownSequence
  return own?.find(key, hashKey(key))
}
