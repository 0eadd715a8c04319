import { type Entry, PUT } from '../bytes/entry.js'
import type { CallContext } from '../calls/call-gate.js'
import { KeyRange } from '../iterator/key-range.js'
import { HeldView, PinnedSource } from '../read/read-source.js'
import type { ReadSet } from '../transaction/read-set.js'
import type { TransactionSource } from '../transaction/transaction-source.js'
import type { Tree } from '../tree/tree.js'
import type { ReadState } from '../version/read-state.js'

/** What a transaction has read, and the state that it read it from, kept until its commit is decided. */
export class Premise {
  readonly reads: ReadSet
  private readonly pinned: PinnedSource
  private readonly tree: Tree

  constructor(source: TransactionSource, context: Pick<CallContext, 'tree' | 'gate'>) {
    this.reads = source.reads
    this.pinned = new PinnedSource(context, source.pinned)
    this.tree = context.tree
  }

  /** Whether the same reads would give the same results now. */
  holds(): boolean {
    const { tree, reads } = this
    const { frozenState: then, sequence } = this.pinned
    if (then === undefined || then.version === tree.version) return !reads.hasChangedSince(sequence, tree)
    if (tree.lastSequence === sequence) return true
    // The owner's compactions may have dropped a deletion, so both states are read and compared.
    for (const key of reads.keysRead()) {
      if (this.versionOf(key, then, sequence) !== this.versionOf(key, tree.state, tree.lastSequence)) return false
    }
    return reads.ranges.every((range) => this.isUnchanged(range, then))
  }

  release(): void {
    this.pinned.release()
  }

  /** The sequence of the key's value, or 0 if it has none. */
  private versionOf(key: Entry, state: ReadState, sequence: number): number {
    key.sequence = sequence
    const found = this.tree.find(key, state, true)
    return found?.kind === PUT ? found.sequence : 0
  }

  private isUnchanged({ lower, upper }: KeyRange, then: ReadState): boolean {
    const { tree } = this
    // A view releases the bounds that its range owns, and this one owns none.
    const range = Object.assign(new KeyRange(tree.order), { lower, upper })
    const before = new HeldView(tree, then, this.pinned.sequence, range, false)
    const after = new HeldView(tree, tree.state, tree.lastSequence, range, false)
    const nextVersionIn = (view: HeldView): number => (view.next() ? view.entry.sequence : -1)
    try {
      for (let version = 0; version >= 0; ) {
        version = nextVersionIn(before)
        if (version !== nextVersionIn(after)) return false
      }
      return true
    } finally {
      before.close()
      after.close()
    }
  }
}
