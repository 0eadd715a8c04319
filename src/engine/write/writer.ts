import { ioError, VarveError } from '../../base/errors.js'
import type { StorageLock } from '../../base/storage.js'
import type { Pacer } from '../../platform/pacer.js'
import { nowMs } from '../../platform/time.js'
import type { Tunables } from '../arguments/settings.js'
import type { CompactOptions } from '../arguments/types.js'
import { JobRunner } from '../compaction/job-runner.js'
import type { FrozenMemtable, Scheduler } from '../compaction/scheduler.js'
import type { KeyRange } from '../iterator/key-range.js'
import type { ArenaPool } from '../memtable/arena-pool.js'
import { type BatchBuilder, BatchReader } from '../memtable/batch.js'
import { arenaBytesFor, type Memtable } from '../memtable/memtable.js'
import type { Recovered } from '../recovery/recovery.js'
import type { Events } from '../tree/events.js'
import type { Parts } from '../tree/parts.js'
import type { Tree } from '../tree/tree.js'
import type { FileNumbers } from '../version/file-numbers.js'
import type { Manifest } from '../version/manifest.js'
import { sweepRange } from './compact-range.js'
import { Compactor, workerAccessOf } from './compactor.js'
import { JournalChain } from './journal-chain.js'
import { ObsoleteFiles } from './obsolete-files.js'
import { RangeDeletions } from './range-deletions.js'
import { Waiters } from './waiters.js'
import { WorkTotals } from './work-totals.js'
import type { WriteObserver, WritePath } from './write-path.js'
import { type JournalHarm, WriterState } from './writer-state.js'

/** When the active memtable is full as well, writers stall. A second would cost a write buffer and gain little. */
const MAX_FROZEN_MEMTABLES = 1

/**
 * The write path. A write takes its place in the journal and the memtable within its call, which is what keeps
 * operations in call order. Back-pressure only delays its completion.
 */
export class Writer implements WritePath {
  readonly jobs: JobRunner
  readonly deletions: RangeDeletions
  readonly totals = new WorkTotals()
  observer: WriteObserver | undefined = undefined

  private readonly tree: Tree
  private readonly tunables: Tunables
  private readonly events: Events
  private readonly pacer: Pacer
  private readonly flushOnCloseBytes: number
  private readonly state = new WriterState()
  private readonly waiters = new Waiters()
  private readonly manifest: Manifest
  private readonly fileNumbers: FileNumbers
  private readonly journals: JournalChain
  private readonly obsolete: ObsoleteFiles
  private readonly scheduler: Scheduler
  /** Full memtables, oldest first. The compactor takes each off when it is flushed. */
  private readonly frozen: FrozenMemtable[]
  private active: Memtable
  /** `flush` wants everything up to this sequence in tables. */
  private flushTarget = 0
  private stall: Promise<void> | undefined = undefined

  constructor(
    parts: Parts,
    { manifest, fileNumbers }: Recovered,
    private readonly arenas: ArenaPool,
    private readonly lock: StorageLock,
  ) {
    const { folder, schema, settings, tunables, events, pacer, tree } = parts
    const { state, totals } = this
    const onProgress = (): void => this.noteProgress()
    const onFailure = (error: VarveError, harm?: JournalHarm): void => this.fail(error, harm)
    const runnerSettings = { ...settings, access: workerAccessOf(parts) }
    const jobs = new JobRunner({ folder, schema, fileNumbers }, runnerSettings, (error) => events.warn(error))
    const obsolete = new ObsoleteFiles(parts, jobs, fileNumbers.next, onProgress)
    const onCommitted = (): void => this.afterCommit()
    const links = { manifest, fileNumbers, jobs, obsolete, totals, state, onCommitted, onFailure, onProgress }
    const compactor = new Compactor(parts, links)
    const { scheduler, frozen } = compactor
    this.deletions = new RangeDeletions(this, {
      canDropTables: (range) => this.observer === undefined && compactor.canDropTables(range),
      dropTables: () => {
        this.journals.markTablesDropped()
        compactor.dropTables()
      },
    })
    this.jobs = jobs
    this.tree = tree
    this.tunables = tunables
    this.events = events
    this.pacer = pacer
    this.flushOnCloseBytes = settings.flushOnCloseBytes
    this.manifest = manifest
    this.fileNumbers = fileNumbers
    this.journals = new JournalChain(folder, state, totals, onFailure)
    this.obsolete = obsolete
    this.scheduler = scheduler
    this.frozen = frozen
    this.active = this.newMemtable()
    this.start()
  }

  /** The writes after this one are all still in memtables. */
  get flushedSequence(): number {
    return this.manifest.flushed.lastSequence
  }

  /** Whether a write that is made now completes only when there is room again. */
  get isStalled(): boolean {
    return this.frozen.length >= MAX_FROZEN_MEMTABLES && this.isActiveFull && this.state.failure === undefined
  }

  checkWritable(): void {
    if (this.state.failure !== undefined) throw refusalAfter(this.state.failure)
  }

  /** Throws if the write is refused. Otherwise it is visible on return, and the promise says when it is complete. */
  write(batch: BatchBuilder, isSynced: boolean): Promise<void> {
    this.apply(batch, isSynced)
    if (isSynced) return this.isStalled ? this.journals.sync().then(() => this.waitForRoom()) : this.journals.sync()
    return this.isStalled ? this.waitForRoom() : this.pacer.pause()
  }

  writeBlocking(batch: BatchBuilder, isSynced: boolean): void {
    if (this.isStalled) {
      const startMs = nowMs()
      while (this.isStalled) this.jobs.advanceBlocking()
      this.events.emit(this.totals.recordStall(nowMs() - startMs))
    }
    this.apply(batch, false)
    if (isSynced) this.journals.syncBlocking()
  }

  /** Resolves when every write made before the call is in a table. */
  async flush(): Promise<void> {
    this.checkWritable()
    const target = this.tree.lastSequence
    const flushed = this.waiters.until(() => this.manifest.flushed.lastSequence >= target)
    this.flushTarget = target
    this.freezeIfDue()
    await flushed
    await this.waiters.untilRegardless(this.jobs.removalsSoFarAreDone())
  }

  async compactRange(range: KeyRange, options: CompactOptions): Promise<void> {
    const { scheduler, manifest, totals, waiters } = this
    options.signal?.throwIfAborted()
    await this.flush()
    await sweepRange(
      { scheduler, manifest, totals, waiters, checkWritable: () => this.checkWritable() },
      range,
      options,
    )
    await waiters.untilRegardless(this.jobs.removalsSoFarAreDone())
  }

  schedule(): void {
    this.scheduler.schedule()
  }

  /** Calls that overlap share one attempt. */
  resume(): Promise<void> {
    const resumed = this.waiters.until(() => this.state.phase === 'writing')
    return this.state.phase === 'stopped' ? Promise.all([resumed, this.restart()]).then(() => {}) : resumed
  }

  /** Makes every write durable if it still can. Either way, it lets go of the files and the lock. */
  async close(): Promise<void> {
    const { journals, state, tree } = this
    const errors: unknown[] = []
    const steps = [
      () => state.move('close'),
      () => this.scheduler.cancelDisallowed(),
      () => this.persist(),
      () => this.quiesce(),
      // Removing is itself a job, hence the second wait.
      () => this.obsolete.removeRetiredTables(),
      () => this.quiesce(),
      () => state.move('closed'),
      () => journals.dropBefore(Infinity),
      () => this.manifest.close(),
      () => tree.tables.close(),
      () => this.arenas.clear(),
      () => this.lock.release(),
    ]
    for (const step of steps) {
      try {
        await step()
      } catch (error) {
        errors.push(error)
      }
    }
    if (errors.length > 0) throw ioError(errors[0], 'close the database')
  }

  private start(): void {
    const { tree, manifest } = this
    tree.reclaimer = {
      tablesUnused: (tables) => this.obsolete.removeTables(tables),
      memtableUnused: (memtable) => this.arenas.give(memtable),
    }
    tree.snapshots.onOldestReleased = (sequence) => {
      // Tables may have deletions that only this snapshot was keeping.
      if (sequence < manifest.flushed.lastSequence) this.schedule()
    }
    tree.lastSequence = manifest.flushed.lastSequence
    this.journals.startJournal(manifest.flushed.logNumber)
    this.publish()
    this.schedule()
  }

  private get isActiveFull(): boolean {
    return this.active.usedBytes >= this.tunables.writeBufferSize
  }

  private apply(batch: BatchBuilder, joinsGroup: boolean): void {
    this.checkWritable()
    if (batch.count === 0) return
    const { tree, observer } = this
    const neededBytes = arenaBytesFor(batch.data.length, batch.count)
    this.makeRoom(neededBytes)
    observer?.beforeWrite?.()
    const firstSequence = tree.lastSequence + 1
    batch.seal(firstSequence)
    if (!tree.order.isBytewise && this.active.count === 0) this.compareWithStoredKey(batch)
    tree.emptySpans.noteWrite(batch)
    // The memtable goes first, because it can refuse a batch and stay as it was. If the journal then fails, the batch
    // lies above `lastSequence`, where no reader or flush looks.
    this.active.addBatch(batch.data.slab, 0, batch.data.length, batch.count)
    this.journals.append(batch, firstSequence, joinsGroup && observer === undefined)
    tree.lastSequence += batch.count
    if (observer !== undefined) this.announce(observer, batch)
    const { usedBytes } = this.active
    // A memtable that is a quarter full is likely to be flushed.
    const quarterBytes = this.tunables.writeBufferSize / 4
    const reachesQuarter = usedBytes >= quarterBytes && usedBytes - neededBytes < quarterBytes
    if (reachesQuarter) this.jobs.prepareFor(usedBytes)
    if (this.isActiveFull) this.freezeIfDue()
  }

  private announce(observer: WriteObserver, batch: BatchBuilder): void {
    try {
      observer.afterWrite(batch)
    } catch (cause) {
      const error = ioError(cause, 'announce a write')
      this.fail(error)
      throw error
    }
  }

  private makeRoom(neededBytes: number): void {
    const { active } = this
    if (active.count > 0 && active.usedBytes + neededBytes > active.fullBytes * 0.95) {
      if (this.frozen.length < MAX_FROZEN_MEMTABLES || !active.canReserve(neededBytes)) this.freeze()
      this.checkWritable()
    }
  }

  /** A key that makes the comparator throw is found when it meets another, and an empty memtable has none. */
  private compareWithStoredKey({ data }: BatchBuilder): void {
    const { order, state } = this.tree
    const stored = state.memtables[1]?.first() ?? state.version.runs[0]?.tables[0].smallest
    if (stored === undefined) return
    const operations = new BatchReader().reset(data.slab, 0, data.length)
    while (operations.next()) order.compareKeys(stored, operations.entry)
  }

  private freezeIfDue(): void {
    const { frozen } = this
    if (this.state.failure !== undefined || this.active.count === 0 || frozen.length >= MAX_FROZEN_MEMTABLES) return
    const frozenUpTo = (frozen.at(-1) ?? this.manifest).flushed.lastSequence
    if (this.isActiveFull || this.flushTarget > frozenUpTo) this.freeze()
  }

  /** Starts a new journal and memtable, and queues the old one for a flush. A failure stops writes. */
  private freeze(): void {
    try {
      const next = this.newMemtable()
      const logNumber = this.fileNumbers.take()
      this.journals.startJournal(logNumber)
      this.frozen.push({
        memtable: this.active,
        flushed: { logNumber, lastSequence: this.tree.lastSequence },
      })
      this.active = next
    } catch (cause) {
      this.fail(ioError(cause, 'start a journal'))
      return
    }
    this.publish()
    this.schedule()
  }

  private newMemtable(): Memtable {
    return this.arenas.newMemtable(this.tree.order, this.tunables.writeBufferSize)
  }

  private publish(): void {
    const frozen = this.frozen.map(({ memtable }) => memtable)
    this.tree.publish([this.active, ...frozen.reverse()], this.manifest.version)
    try {
      this.observer?.afterRearranging?.()
    } catch (cause) {
      this.fail(ioError(cause, 'announce new files'))
    }
  }

  private afterCommit(): void {
    this.publish()
    const spent = this.journals.dropBefore(this.manifest.flushed.logNumber)
    if (spent.length > 0) this.observer?.beforeRemovingJournals?.(spent)
    this.obsolete.remove(spent)
    this.freezeIfDue()
  }

  private waitForRoom(): Promise<void> {
    if (this.stall === undefined) {
      const startMs = nowMs()
      this.stall = this.waiters
        .untilRegardless(() => !this.isStalled)
        .then(() => {
          this.stall = undefined
          this.events.emit(this.totals.recordStall(nowMs() - startMs))
        })
    }
    return this.stall
  }

  private noteProgress(): void {
    if (this.state.phase === 'rebuilding' && this.frozen.length === 0) this.state.move('rebuilt')
    this.waiters.check()
  }

  private fail(error: VarveError, harm: JournalHarm = 'none'): void {
    if (!this.state.fail(error, harm)) return
    this.events.emit({ type: 'error', error, writesStopped: true })
    this.waiters.fail(error)
    this.scheduler.cancelDisallowed()
    this.waiters.check()
  }

  private async quiesce(): Promise<void> {
    await this.journals.settle()
    await this.waiters.untilRegardless(() => this.jobs.pendingCount === 0)
    await this.jobs.leaveWorker()
  }

  /**
   * Nothing more is written to the old journals or MANIFEST: what reached them is not known. The attempt ends in
   * `noteProgress` or in `fail`.
   */
  private async restart(): Promise<void> {
    const { state } = this
    state.move('resume')
    await this.quiesce()
    state.move('settled')
    try {
      this.obsolete.removeUnusedManifests()
      this.manifest.rewrite()
      this.obsolete.removeDebris(this.manifest)
    } catch (cause) {
      this.fail(ioError(cause, 'resume'))
      return
    }
    // An attempt that failed has left a journal and a memtable that are as good as new.
    if (this.journals.isNewestUnused) this.schedule()
    else this.freeze()
  }

  /** If a flush fails here, the journals still have its writes. A sync that failed earlier has been reported. */
  private async persist(): Promise<void> {
    if (this.state.syncFailure !== undefined) return
    if (this.active.usedBytes >= this.flushOnCloseBytes) this.flushTarget = this.tree.lastSequence
    this.freezeIfDue()
    await this.waiters.untilRegardless(() => this.frozen.length === 0 || this.state.failure !== undefined)
    await this.journals.sync()
  }
}

function refusalAfter(failure: VarveError): VarveError {
  const remedy =
    failure.code === 'CORRUPTION' ? 'Close the database and run repair' : 'Remove the cause and call resume()'
  const { file, offset } = failure
  return new VarveError(failure.code, `Writes are stopped. ${failure.message}. ${remedy}`, {
    file,
    offset,
    cause: failure,
  })
}
