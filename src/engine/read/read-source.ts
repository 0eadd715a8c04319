import { closed } from '../../base/errors.js'
import type { Bytes } from '../bytes/byte-writer.js'
import type { Entry, EntryIterator } from '../bytes/entry.js'
import { refuseReentry } from '../bytes/user-code.js'
import type { CallContext, CallGate } from '../calls/call-gate.js'
import type { KeyRange } from '../iterator/key-range.js'
import { MergeIterator } from '../iterator/merge-iterator.js'
import { View } from '../iterator/view.js'
import { FetchList } from '../table/table-file.js'
import type { Tree } from '../tree/tree.js'
import type { ReadState } from '../version/read-state.js'

/** A view that keeps the files and arenas under it until it is closed. */
export class HeldView extends View {
  private readState: ReadState | undefined

  constructor(
    tree: Tree,
    state: ReadState,
    sequence: number,
    range: KeyRange,
    fillCache: boolean,
    own?: EntryIterator,
  ) {
    const fetches = new FetchList()
    const iterators = tree.iterators(state.memtables, state.version.runs, range, fillCache, fetches)
    if (own !== undefined) iterators.push(own)
    const emptySpans =
      own === undefined && range.prefix === undefined && !tree.isFollowing ? tree.emptySpans : undefined
    super(tree.order, new MergeIterator(tree.order, iterators), range, sequence, fetches, emptySpans)
    this.readState = state.hold()
  }

  /** Resolves when a paused move can go on: its block has been fetched, or the event loop has had any turn that is due. */
  ready({ gate, pacer }: CallContext): Promise<void> {
    const { fetches, readState } = this
    if (readState === undefined || !this.isPaused || fetches.wanted === undefined) return pacer.pause()
    return gate.reads.fetchFor(fetches, readState)
  }

  override close(): void {
    const state = this.readState
    if (state === undefined) return
    this.readState = undefined
    super.close()
    state.release()
  }
}

/** Makes a point read once its source has said where and at which sequence. The tree does so at once. */
export interface Finder<Found> {
  find(key: Entry, state: ReadState, fillCache: boolean): Found
}

/** A hold on one state, for a long read that goes on after its source has ended or while the database is closing. */
export interface LongRead {
  /** As `ReadSource.find`. */
  findLater<Found>(key: Entry, fillCache: boolean, finder: Finder<Found>): Found | Entry
  close(): void
}

/** What a Reader reads from. */
export interface ReadSource {
  /** Sets the sequence of `key`, and gives the version seen from here, which may be a deletion. It is borrowed. */
  find<Found>(key: Entry, fillCache: boolean, finder: Finder<Found>): Found | Entry
  openView(range: KeyRange, fillCache: boolean): HeldView
  /** Throws CLOSED if the views that were opened here have ended. */
  checkViews(): void
  /** Holds what is seen from here now, for reading `keys` later. */
  pin(keys: readonly Bytes[]): LongRead
}

/** Whatever the database holds at each call. */
export class LatestSource implements ReadSource {
  private readonly tree: Tree
  private readonly gate: CallGate

  constructor(private readonly context: CallContext) {
    this.tree = context.tree
    this.gate = context.gate
  }

  find<Found>(key: Entry, fillCache: boolean, finder: Finder<Found>): Found {
    const { tree } = this
    key.sequence = tree.lastSequence
    this.gate.enterAt(key)
    // Entering may have finished a deletion.
    key.sequence = tree.lastSequence
    return finder.find(key, tree.state, fillCache)
  }

  openView(range: KeyRange, fillCache: boolean): HeldView {
    const { tree } = this
    this.gate.enterWithin(range)
    return new HeldView(tree, tree.state, tree.lastSequence, range, fillCache)
  }

  checkViews(): void {
    this.gate.enter()
  }

  pin(): PinnedSource {
    this.gate.enterInOrder()
    return new PinnedSource(this.context)
  }
}

/** One sequence number, which compactions respect until it is released. */
export class PinnedSource implements ReadSource, LongRead {
  readonly sequence: number
  readonly tree: Tree
  private readonly gate: CallGate
  /** Another program's compactions know nothing of this pin, so a follower keeps the very files. */
  readonly frozenState: ReadState | undefined
  private isReleased = false

  constructor({ tree, gate }: Pick<CallContext, 'tree' | 'gate'>, like?: PinnedSource) {
    this.tree = tree
    this.gate = gate
    this.sequence = like?.sequence ?? tree.lastSequence
    this.frozenState = (like?.frozenState ?? (tree.isFollowing ? tree.state : undefined))?.hold()
    tree.snapshots.hold(this.sequence)
  }

  get state(): ReadState {
    return this.frozenState ?? this.tree.state
  }

  find<Found>(key: Entry, fillCache: boolean, finder: Finder<Found>): Found {
    this.enter()
    return this.findLater(key, fillCache, finder)
  }

  findLater<Found>(key: Entry, fillCache: boolean, finder: Finder<Found>): Found {
    key.sequence = this.sequence
    return finder.find(key, this.state, fillCache)
  }

  openView(range: KeyRange, fillCache: boolean): HeldView {
    this.enter()
    return new HeldView(this.tree, this.state, this.sequence, range, fillCache)
  }

  checkViews(): void {
    this.gate.enter()
  }

  pin(): PinnedSource {
    this.enter()
    return new PinnedSource({ tree: this.tree, gate: this.gate }, this)
  }

  close(): void {
    refuseReentry()
    this.release()
  }

  /** As `close`, for the engine's own use in the middle of a call. */
  release(): void {
    if (this.isReleased) return
    const { tree } = this
    this.isReleased = true
    this.frozenState?.release()
    tree.snapshots.release(this.sequence)
  }

  private enter(): void {
    if (this.isReleased) throw closed('snapshot')
    this.gate.enter()
  }
}
