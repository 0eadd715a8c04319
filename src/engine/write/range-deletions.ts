import type { Entry } from '../bytes/entry.js'
import { KIB } from '../bytes/limits.js'
import type { KeyRange } from '../iterator/key-range.js'
import type { View } from '../iterator/view.js'
import { BatchBuilder, BatchReader } from '../memtable/batch.js'

const CHUNK_BYTES = 32 * KIB

export interface BatchSink {
  /** Each takes what it needs from `batch` within the call. */
  write(batch: BatchBuilder, isSynced: boolean): Promise<void>
  writeBlocking(batch: BatchBuilder, isSynced: boolean): void
}

interface TableDropper {
  canDropTables(range: KeyRange): boolean
  dropTables(): void
}

class RangeDeletion {
  readonly batch = new BatchBuilder()
  isDone = false
  failure: { error: unknown } | undefined

  view: View

  constructor(openView: () => View) {
    this.view = openView()
  }

  /** Fills the batch with the next keys. Among keys that are already deleted, it may find none. */
  nextChunk(): BatchBuilder {
    const { batch, view } = this
    batch.clear()
    view.mayPause = true
    while (!this.isDone && batch.data.length < CHUNK_BYTES) {
      if (view.isPaused ? view.resume() : view.next()) batch.deleteKeyOf(view.entry)
      else if (view.isPaused) break
      else this.isDone = true
    }
    return batch
  }
}

/**
 * The `deleteRange` calls that are under way. Each goes on in chunks, between turns of the event loop. Operations
 * take effect in call order all the same: one that could tell the difference first finishes the deletion, blocking.
 */
export class RangeDeletions {
  /** Those that have keys left to delete. */
  private readonly pending = new Set<RangeDeletion>()

  constructor(
    private readonly writer: BatchSink,
    private readonly tables?: TableDropper,
  ) {}

  get isIdle(): boolean {
    return this.pending.size === 0
  }

  /** Deletes the keys of a range. `openView` shows them as they are at each call. */
  async run(openView: () => View, isSynced: boolean): Promise<void> {
    const { writer, tables } = this
    const deletion = new RangeDeletion(openView)
    const { range } = deletion.view
    const firstView = deletion.view
    try {
      this.pending.add(deletion)
      // Some keys go first even if tables are then dropped, so that no sequence stands for two different states.
      do await this.writeChunk(deletion)
      while (!deletion.isDone && deletion.batch.count === 0)
      if (!deletion.isDone && tables?.canDropTables(range)) {
        // Dropping is durable at once, so the writes that were called earlier must be durable before it.
        await writer.write(new BatchBuilder(), true)
        if (!deletion.isDone && tables.canDropTables(range)) {
          tables.dropTables()
          deletion.view = openView()
        }
      }
      while (!deletion.isDone) await this.writeChunk(deletion)
    } finally {
      this.pending.delete(deletion)
      firstView.close()
      deletion.view.close()
    }
    if (deletion.failure !== undefined) throw deletion.failure.error
    if (isSynced) await writer.write(deletion.nextChunk(), true)
  }

  finishAll(): void {
    this.finishWhere(() => true)
  }

  finishAround(key: Entry): void {
    this.finishWhere((range) => range.touches(key, key))
  }

  finishWithin(other: KeyRange): void {
    this.finishWhere((range) => range.overlaps(other))
  }

  finishUnder(batch: BatchBuilder): void {
    batch.seal(1)
    const operations = new BatchReader().reset(batch.data.slab, 0, batch.data.length)
    while (operations.next()) this.finishAround(operations.entry)
  }

  private writeChunk(deletion: RangeDeletion): Promise<void> {
    const chunk = deletion.nextChunk()
    if (deletion.isDone) this.pending.delete(deletion)
    return this.writer.write(chunk, false)
  }

  private finishWhere(isAffected: (range: KeyRange) => boolean): void {
    for (const deletion of this.pending) {
      if (deletion.isDone || !isAffected(deletion.view.range)) continue
      try {
        while (!deletion.isDone) this.writer.writeBlocking(deletion.nextChunk(), false)
      } catch (error) {
        deletion.isDone = true
        deletion.failure = { error }
      }
    }
  }
}
