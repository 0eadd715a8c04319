import { ioError, type VarveError } from '../../base/errors.js'
import { hasThreads } from '../../platform/abilities.js'
import { type Clock, SLICE_MS } from '../../platform/pacer.js'
import { nextTurn } from '../../platform/time.js'
import { type Job, type JobOutcome, JobQueue } from './job.js'
import type { JobContext } from './table-outputs.js'
import { SharedWorker, type WorkerClient } from './worker-pool.js'
import type { WorkerAccess } from './worker-protocol.js'

const MAX_WORKER_DEATHS = 3

let nextJobId = 1

export interface RunnerSettings {
  /** Undefined where jobs cannot cross to a worker. */
  access: WorkerAccess | undefined
  /** Jobs stay on this thread until they add up to this: starting a worker takes longer than a small flush. */
  inlineBytes: number
  workerPatienceMs: number
  now: Clock
}

interface PendingJob {
  job: Job
  isOnWorker: boolean
  isCancelled: boolean
  onOutcome(outcome: JobOutcome): void
}

/** Runs one database's jobs in a worker, or in slices on this thread. The jobs of a worker that dies are run again here. */
export class JobRunner {
  private readonly pending = new Map<number, PendingJob>()
  private readonly inline: JobQueue
  private startedBytes = 0
  private isSliceScheduled = false
  private worker: SharedWorker | undefined = undefined
  private readonly client: WorkerClient = {
    onOutcome: (id, outcome) => this.end(id, outcome),
    onEnd: (stopped, died) => {
      this.worker = undefined
      this.workersStopped = Promise.all([this.workersStopped, stopped]).then(() => undefined)
      if (died !== undefined) this.takeOverFromWorker(died.cause, died.hadStarted)
    },
  }
  private workerDeaths = 0
  private workersStopped: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly context: JobContext,
    private readonly settings: RunnerSettings,
    private readonly onWorkerLost: (error: VarveError) => void,
  ) {
    this.inline = new JobQueue((id, outcome) => this.end(id, outcome))
  }

  get pendingCount(): number {
    return this.pending.size
  }

  /** `onOutcome` is called exactly once, and never from within this call. Returns the job's id. */
  start(job: Job, inputBytes: number, onOutcome: (outcome: JobOutcome) => void): number {
    const id = nextJobId++
    this.startedBytes += inputBytes
    const { access } = this.settings
    const worker = this.worker ?? (inputBytes > 0 ? this.joinWorker(0) : undefined)
    this.pending.set(id, { job, isOnWorker: worker !== undefined, isCancelled: false, onOutcome })
    if (worker === undefined || access === undefined) this.runInline(id, job)
    else worker.start(this.client, { id, job, access, fileNumbers: this.context.fileNumbers.buffer })
    return id
  }

  /** A test for whether the files that are now waiting to be removed have gone. */
  removalsSoFarAreDone(): () => boolean {
    const ids = [...this.pending].filter(([, { job }]) => job.kind === 'remove').map(([id]) => id)
    return () => ids.every((id) => !this.pending.has(id))
  }

  /** Starts the worker ahead of a job of this size that is coming, so that the job need not wait for it. */
  prepareFor(inputBytes: number): void {
    if (this.worker === undefined) this.joinWorker(inputBytes)
  }

  /** The job may finish all the same. */
  cancel(id: number): void {
    const pending = this.pending.get(id)
    if (pending === undefined) return
    pending.isCancelled = true
    if (pending.isOnWorker) this.worker?.cancel(id)
    else this.inline.cancel(id)
  }

  poll(): void {
    this.worker?.poll()
  }

  /** Moves the work on without the event loop. There must be a pending job. */
  advanceBlocking(): void {
    if (this.inline.isEmpty) this.worker?.wait(this.settings.workerPatienceMs)
    else this.inline.step()
  }

  /** Resolves once no other thread can touch the folder. There must be no pending job. */
  async leaveWorker(): Promise<void> {
    this.worker?.leave(this.client)
    this.worker = undefined
    await this.workersStopped
  }

  private joinWorker(comingBytes: number): SharedWorker | undefined {
    const { access, inlineBytes } = this.settings
    if (
      access === undefined ||
      this.startedBytes + comingBytes < inlineBytes ||
      this.workerDeaths >= MAX_WORKER_DEATHS
    ) {
      return undefined
    }
    try {
      this.worker = hasThreads ? SharedWorker.join(this.client) : undefined
    } catch (cause) {
      this.workerDeaths = MAX_WORKER_DEATHS
      this.onWorkerLost(ioError(cause, 'start the worker, so background work runs on the calling thread'))
    }
    return this.worker
  }

  /** Safe even if the worker still runs: a job only adds files, under numbers that nobody else is given. */
  private takeOverFromWorker(cause: unknown, hadStarted: boolean): void {
    // What kept one from starting would keep the next.
    this.workerDeaths = hadStarted ? this.workerDeaths + 1 : MAX_WORKER_DEATHS
    this.onWorkerLost(ioError(cause, 'keep the worker running, so its jobs are run again on the calling thread'))
    const orphans = [...this.pending].filter(([, pending]) => pending.isOnWorker)
    for (const [id, pending] of orphans) {
      pending.isOnWorker = false
      this.runInline(id, pending.job)
    }
    for (const [id, pending] of orphans) if (pending.isCancelled) this.inline.cancel(id)
  }

  private runInline(id: number, job: Job): void {
    this.inline.add(id, job, this.context)
    this.scheduleSlice()
  }

  private scheduleSlice(): void {
    if (this.isSliceScheduled || this.inline.isEmpty) return
    this.isSliceScheduled = true
    nextTurn().then(() => {
      const { now } = this.settings
      for (const deadlineMs = now() + SLICE_MS; !this.inline.isEmpty; ) {
        this.inline.step()
        if (now() >= deadlineMs) break
      }
      this.isSliceScheduled = false
      this.scheduleSlice()
    })
  }

  private end(id: number, outcome: JobOutcome): void {
    const pending = this.pending.get(id)
    this.pending.delete(id)
    pending?.onOutcome(outcome)
  }
}
