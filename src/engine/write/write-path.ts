import type { CompactOptions } from '../arguments/types.js'
import type { KeyRange } from '../iterator/key-range.js'
import type { BatchBuilder } from '../memtable/batch.js'
import type { BatchSink, RangeDeletions } from './range-deletions.js'
import type { WorkTotals } from './work-totals.js'

/** Where a handle's writes go: to its own Writer, or to whichever handle owns a shared database. */
export interface WritePath extends BatchSink {
  readonly jobs: { readonly pendingCount: number; poll(): void }
  readonly deletions: RangeDeletions
  readonly totals: WorkTotals
  flush(): Promise<void>
  compactRange(range: KeyRange, options: CompactOptions): Promise<void>
  resume(): Promise<void>
  /** Starts whatever work has become due, as when the options have changed. */
  schedule(): void
}

/** Follows a Writer from within its calls. While there is one, every change goes through the journal within its call. */
export interface WriteObserver {
  /** Throwing refuses the write. */
  beforeWrite?(): void
  /** The batch is sealed and visible. Throwing stops writes. */
  afterWrite(batch: BatchBuilder): void
  /** There is a new journal or a new version. Throwing stops writes. */
  afterRearranging?(): void
  beforeRemovingJournals?(names: string[]): void
}
