import loadWorkerSource from 'lazy:embedded:worker'
import { ownModuleUrl } from '../../platform/crc32c-addon.js'
import { Thread } from '../../platform/threads.js'
import { isSpoiling } from '../bytes/spoiling.js'
import type { JobOutcome } from './job.js'
import {
  HAS_EXITED,
  HEARTBEAT,
  REPLIES,
  type Reply,
  type Request,
  SIGNAL_WORDS,
  toOutcome,
  type WorkerSetup,
} from './worker-protocol.js'

/** A start takes about a tenth of a second. */
const START_PATIENCE_MS = 2000

export interface WorkerListener {
  onOutcome(id: number, outcome: JobOutcome): void
  /** Called at most once, and never after `stop`. */
  onDeath(cause: unknown): void
}

/** One worker thread, as its parent sees it. */
export class WorkerLink {
  private readonly thread: Thread<Reply, Request>
  private readonly signals = new Int32Array(new SharedArrayBuffer(4 * SIGNAL_WORDS))
  private seenReplies = 0
  private isStopped = false

  constructor(private readonly listener: WorkerListener) {
    const setup: WorkerSetup = { signals: this.signals, moduleUrl: ownModuleUrl(), isSpoiling }
    this.thread = new Thread(loadWorkerSource(), setup, {
      onMessage: (reply) => this.deliver(reply),
      onBroken: (cause) => this.die(cause),
    })
  }

  get hasStarted(): boolean {
    return Atomics.load(this.signals, HEARTBEAT) !== 0
  }

  /** A worker that cannot be sent a request, for lack of memory, counts as dead. */
  send(request: Request): void {
    try {
      this.thread.send(request)
    } catch (error) {
      this.die(error)
    }
  }

  /** A busy worker keeps the process alive, and an idle one does not. */
  setBusy(isBusy: boolean): void {
    this.thread.keepProcessAlive(isBusy)
  }

  /** Delivers waiting replies without the event loop. When there are none it costs one load. */
  poll(): void {
    if (this.signals[REPLIES] !== this.seenReplies) this.drain()
  }

  /** Blocks until there is news. A killed worker can send none, so one silent for `patienceMs` is taken for dead. */
  wait(patienceMs: number): void {
    for (;;) {
      const heartbeat = Atomics.load(this.signals, HEARTBEAT)
      const waitMs = heartbeat === 0 ? Math.min(patienceMs, START_PATIENCE_MS) : patienceMs
      if (Atomics.wait(this.signals, REPLIES, this.seenReplies, waitMs) !== 'timed-out') break
      if (Atomics.load(this.signals, HEARTBEAT) !== heartbeat) continue
      this.die(new Error(`it was silent for ${waitMs} ms`))
      return
    }
    this.drain()
  }

  async stop(): Promise<void> {
    this.isStopped = true
    await this.thread.stop()
  }

  private drain(): void {
    this.seenReplies = Atomics.load(this.signals, REPLIES)
    while (!this.isStopped) {
      const reply = this.receive()
      if (reply === undefined) break
      this.deliver(reply)
    }
    if (Atomics.load(this.signals, HAS_EXITED) === 1) this.die(new Error('it exited'))
  }

  private receive(): Reply | undefined {
    try {
      return this.thread.receive()
    } catch (error) {
      this.die(error)
      return undefined
    }
  }

  private deliver(reply: Reply): void {
    if (!this.isStopped) this.listener.onOutcome(reply.id, toOutcome(reply))
  }

  private die(cause: unknown): void {
    if (this.isStopped) return
    this.isStopped = true
    this.listener.onDeath(cause)
  }
}
