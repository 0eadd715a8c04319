import type { StorageLock } from '../../base/storage.js'
import type { CompactOptions } from '../arguments/types.js'
import type { Bytes } from '../bytes/byte-writer.js'
import { shutDown } from '../database/open-database.js'
import type { KeyRange } from '../iterator/key-range.js'
import { BatchBuilder } from '../memtable/batch.js'
import type { ReadSet } from '../transaction/read-set.js'
import { RangeDeletions } from '../write/range-deletions.js'
import { NO_WORK, type WorkTotals } from '../write/work-totals.js'
import type { WritePath } from '../write/write-path.js'
import type { Writer } from '../write/writer.js'
import { Freshness } from './freshness.js'
import { Guest } from './guest.js'
import { FromGuest } from './messages.js'
import { Outbox } from './outbox.js'
import { Owner } from './owner.js'
import { RemoteTurns } from './remote-turns.js'
import { type Outcome, type Request, type Step, Task, Write } from './requests.js'
import type { Site } from './site.js'
import { writeRange } from './wire-values.js'

const NO_JOBS = { pendingCount: 0, poll() {} }

export interface ChangeListener {
  /** This member has become the owner, and has taken no write yet. */
  onTakeOver(): void
  onWrite(batch: BatchBuilder): void
}

/** One thread's part in a shared database, which all of its handles use. A guest can become the owner, and stays so. */
export class Member implements WritePath {
  readonly jobs: WritePath['jobs']
  /** It never drops tables, of which neither watchers nor guests' transactions would learn. */
  readonly deletions = new RangeDeletions({
    write: (batch, isSynced) => this.write(batch, isSynced),
    writeBlocking: (batch, isSynced) => {
      this.writeBlocking(batch, isSynced)
      this.catchUp()
    },
  })
  readonly listeners = new Set<ChangeListener>()
  freshness: Freshness | undefined = undefined
  private owner: Owner | undefined = undefined
  private guest: Guest | undefined = undefined
  private readonly outbox = new Outbox()
  private readonly turns = new RemoteTurns(this.outbox)

  constructor(readonly site: Site) {
    const jobsNow = (): WritePath['jobs'] => this.owner?.writer.jobs ?? NO_JOBS
    this.jobs = {
      poll: () => jobsNow().poll(),
      get pendingCount() {
        return jobsNow().pendingCount
      },
    }
  }

  get isOwner(): boolean {
    return this.owner !== undefined
  }

  get isKeptWaiting(): boolean {
    return this.guest?.isKeptWaiting ?? false
  }

  get totals(): WorkTotals {
    return this.owner?.writer.totals ?? NO_WORK
  }

  /** Whether every write that has been called here has taken effect. */
  get isClear(): boolean {
    return this.outbox.isClear
  }

  isClearFor(key: Bytes): boolean {
    return this.outbox.isClearFor(key)
  }

  /** If it throws, the caller still has the lock. */
  startAsOwner(lock: StorageLock, site = this.site): void {
    const owner = new Owner(site, lock, (batch) => {
      for (const listener of this.listeners) listener.onWrite(batch)
    })
    this.owner = owner
    this.guest = undefined
    this.freshness?.close()
    this.freshness = undefined
    for (const listener of this.listeners) listener.onTakeOver()
    this.outbox.writer = owner.writer
  }

  startAsReader(): void {
    this.freshness = new Freshness(this.site)
    this.catchUp()
  }

  startAsGuest(): void {
    this.startAsReader()
    const guest = new Guest(this.site, this.outbox, this.turns, () => this.tryTakeOver())
    this.guest = guest
    const failure = guest.seek()
    if (failure !== undefined) throw failure
  }

  catchUp(): void {
    this.freshness?.catchUp()
  }

  /** Blocks until `isClear`. */
  settle(): void {
    if (!this.outbox.isClear) this.guest?.waitBlocking(() => this.outbox.isClear)
  }

  submit(entry: Step | Request): void {
    const { guest } = this
    this.outbox.add(entry)
    guest?.noteWork()
  }

  askForTurn(reads: ReadSet, durationMs: number, onGranted: () => void): () => void {
    const endTurn = this.turns.ask(reads, durationMs, onGranted)
    this.guest?.noteWork()
    return endTurn
  }

  write(batch: BatchBuilder, isSynced: boolean): Promise<void> {
    const writer = this.writerAtHand()
    if (writer !== undefined) return writer.write(batch, isSynced)
    this.guest?.beforeAsyncWrite()
    return this.request((outcome) => new Write(batch, this.site.tree.order, isSynced, false, outcome))
  }

  writeBlocking(batch: BatchBuilder, isSynced: boolean): void {
    const writer = this.writerAtHand()
    if (writer !== undefined) {
      writer.writeBlocking(batch, isSynced)
      return
    }
    const ends: { error?: unknown }[] = []
    const outcome = { resolve: () => ends.push({}), reject: (error: unknown) => ends.push({ error }) }
    this.submit(new Write(batch, this.site.tree.order, isSynced, true, outcome))
    try {
      this.guest?.waitBlocking(() => ends.length > 0)
    } catch (error) {
      // The write's own error says more: whether it may still take effect.
      ends.push({ error })
    }
    if ('error' in ends[0]) throw ends[0].error
  }

  flush(): Promise<void> {
    return this.request((outcome) => new Task(FromGuest.flush, (writer) => writer.flush(), outcome))
  }

  resume(): Promise<void> {
    return this.request((outcome) => new Task(FromGuest.resume, (writer) => writer.resume(), outcome))
  }

  async compactRange(range: KeyRange, options: CompactOptions): Promise<void> {
    const { signal } = options
    const start = (writer: Writer): Promise<void> => writer.compactRange(range, options)
    let abort = (): void => {}
    try {
      await this.request((outcome) => {
        const task = new Task(FromGuest.compact, start, outcome, {
          ...options,
          addFields: (out) => writeRange(out, range),
        })
        abort = () => {
          if (this.isOwner) return
          if (task.number > 0) this.outbox.route?.frames.add(FromGuest.cancel, [task.number])
          this.outbox.route?.send()
          outcome.reject(signal?.reason)
        }
        signal?.addEventListener('abort', abort)
        return task
      })
    } finally {
      signal?.removeEventListener('abort', abort)
    }
  }

  schedule(): void {
    this.owner?.writer.schedule()
  }

  /** For a handle that is closing. Resolves when every write so far is complete and durable. */
  async persist(): Promise<void> {
    if (!this.isOwner && !this.outbox.hasHadEffect && this.outbox.isIdle) return
    await this.write(new BatchBuilder(), true)
  }

  /** Nothing may be left in the outbox that a caller waits for. */
  async close(): Promise<void> {
    this.guest?.close()
    this.freshness?.close()
    await shutDown(this.site, this.owner)
  }

  /** While the calls from before a takeover are still being made, new ones queue behind them. */
  private writerAtHand(): Writer | undefined {
    return this.outbox.isClear ? this.owner?.writer : undefined
  }

  private request(make: (outcome: Outcome) => Request): Promise<void> {
    return new Promise((resolve, reject) => this.submit(make({ resolve, reject })))
  }

  private tryTakeOver(): boolean {
    const { site } = this
    const lock = site.venue.tryLockBlocking()
    if (lock === undefined) return false
    try {
      const settings = { ...site.settings, createIfMissing: false, errorIfExists: false }
      this.startAsOwner(lock, { ...site, settings })
      return true
    } catch (error) {
      // The first failure is the one to report.
      Promise.allSettled([lock.release()])
      throw error
    }
  }
}
