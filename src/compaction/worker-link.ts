import workerSource from 'embedded:worker'
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads'
import { moduleUrl } from '../codec/crc32c-addon.js'
import type { FileNumbers } from '../version/file-numbers.js'
import type { JobOutcome } from './job.js'
import {
  HAS_EXITED,
  HEARTBEAT,
  REPLIES,
  type Reply,
  type Request,
  SIGNAL_WORDS,
  toOutcome,
  type WorkerAccess,
  type WorkerSetup,
} from './worker-protocol.js'

export interface WorkerListener {
  onOutcome(id: number, outcome: JobOutcome): void
  /** Called at most once, and never after `stop`. */
  onDeath(cause: unknown): void
}

/** One worker thread, as its parent sees it. */
export class WorkerLink {
  private readonly worker: Worker
  private readonly port: MessagePort
  private readonly signals = new Int32Array(new SharedArrayBuffer(4 * SIGNAL_WORDS))
  private seenReplies = 0
  private isStopped = false

  constructor(
    access: WorkerAccess,
    fileNumbers: FileNumbers,
    private readonly listener: WorkerListener,
  ) {
    const { port1, port2 } = new MessageChannel()
    const setup: WorkerSetup = {
      ...access,
      port: port2,
      signals: this.signals,
      fileNumbers: fileNumbers.buffer,
      moduleUrl,
    }
    // The parent's loaders and flags, such as --input-type, are not meant for this script.
    this.worker = new Worker(workerSource, {
      eval: true,
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 6 },
      workerData: setup,
      transferList: [port2],
    })
    this.worker.on('error', (error) => this.die(error))
    this.worker.on('exit', (status) => this.die(new Error(`it exited with status ${status}`)))
    this.port = port1
    this.port.on('message', (reply: Reply) => this.deliver(reply))
    this.port.unref()
  }

  send(request: Request): void {
    this.port.postMessage(request)
  }

  /** A busy worker keeps the process alive, and an idle one does not. */
  setBusy(isBusy: boolean): void {
    if (isBusy) this.worker.ref()
    else this.worker.unref()
  }

  /** Delivers waiting replies without the event loop. When there are none it costs one load. */
  poll(): void {
    if (this.signals[REPLIES] !== this.seenReplies) this.drain()
  }

  /** Blocks until there is news. A killed worker can send none, so one silent for `patienceMs` is taken for dead. */
  wait(patienceMs: number): void {
    for (;;) {
      const heartbeat = Atomics.load(this.signals, HEARTBEAT)
      if (Atomics.wait(this.signals, REPLIES, this.seenReplies, patienceMs) !== 'timed-out') break
      if (Atomics.load(this.signals, HEARTBEAT) !== heartbeat) continue
      this.die(new Error(`it was silent for ${patienceMs} ms`))
      return
    }
    this.drain()
  }

  async stop(): Promise<void> {
    this.isStopped = true
    this.port.close()
    this.worker.ref()
    await this.worker.terminate()
  }

  private drain(): void {
    this.seenReplies = Atomics.load(this.signals, REPLIES)
    while (!this.isStopped) {
      const next = receiveMessageOnPort(this.port)
      if (next === undefined) break
      this.deliver(next.message as Reply)
    }
    if (Atomics.load(this.signals, HAS_EXITED) === 1) this.die(new Error('it exited'))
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
