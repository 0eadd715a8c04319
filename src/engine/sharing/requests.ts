// What waits in a guest's outbox. Each kind can be sent to an owner, or be done here if this handle becomes the owner.

import { VarveError } from '../../base/errors.js'
import { copyOf } from '../../platform/buffers.js'
import type { CompactOptions, CompactProgress } from '../arguments/types.js'
import type { ByteWriter } from '../bytes/byte-writer.js'
import type { KeyOrder } from '../bytes/key-order.js'
import { BATCH_HEADER_BYTES, BatchBuilder } from '../memtable/batch.js'
import { notify } from '../tree/events.js'
import type { Writer } from '../write/writer.js'
import { type Footprint, footprintOf, NO_KEYS } from './footprints.js'
import type { FrameWriter } from './frames.js'
import { FromGuest, IS_SYNCED } from './messages.js'

const EMPTY_BATCH = new Uint8Array(BATCH_HEADER_BYTES)

/** A call that is made once all that is ahead of it has taken effect, and before anything behind it is sent. */
export class Step {
  next: Step | Request | undefined = undefined
  isReady = true

  /** `run` must not throw. */
  constructor(
    readonly footprint: Footprint,
    readonly run: () => void,
  ) {}
}

/** What an owner that is out of reach has done with a request that was sent. */
export type Fate = 'taken' | 'untaken' | 'unknown'

export interface Outcome {
  resolve(): void
  reject(error: unknown): void
}

export abstract class Request {
  next: Step | Request | undefined = undefined
  /** While it is sent. */
  number = 0
  isTaken = false
  footprint = NO_KEYS
  sizeBytes = 0
  /** Whether it is often declined, so that nothing should be sent behind it. */
  isDoubtful = false

  constructor(protected readonly outcome: Outcome) {}

  /** Each of these two gives false after a conflict. */
  abstract addTo(frames: FrameWriter): boolean
  abstract runOn(writer: Writer): boolean

  /** For when its link has ended. Says whether it has to go to the owner again. */
  abstract outliveLink(fate: Fate, reason: string): boolean

  /** Ends it after a conflict, or gives a step that tries again. */
  afterConflict(): Step | undefined {
    this.fail(new VarveError('CONFLICT', 'The owner found a conflict'))
    return undefined
  }

  noteTaken(): void {}

  noteProgress(_: CompactProgress): void {}

  /** For when no owner can be had. */
  giveUp(error: VarveError): void {
    this.fail(error)
  }

  succeed(): void {
    this.outcome.resolve()
  }

  fail(error: unknown): void {
    this.outcome.reject(error)
  }

  protected settleWith(completion: Promise<void>): void {
    completion.then(
      () => this.succeed(),
      (error) => this.fail(error),
    )
  }
}

export class Write extends Request {
  protected batch: Uint8Array
  protected isApplied = false
  private count: number

  constructor(
    batch: BatchBuilder,
    order: KeyOrder,
    protected readonly isSynced: boolean,
    private readonly isBlocking: boolean,
    outcome: Outcome,
  ) {
    super(outcome)
    batch.seal(1)
    this.batch = copyOf(batch.data.slab.window(0, batch.data.length))
    this.count = batch.count
    this.footprint = footprintOf(batch, order)
    this.sizeBytes = batch.data.length
  }

  addTo(frames: FrameWriter): boolean {
    frames.add(FromGuest.write, [this.number, this.isSynced ? IS_SYNCED : 0], (out) => out.append(this.batch))
    return true
  }

  runOn(writer: Writer): boolean {
    const batch = new BatchBuilder()
    batch.data.length = 0
    batch.data.append(this.batch)
    batch.count = this.count
    if (this.isBlocking) {
      writer.writeBlocking(batch, this.isSynced)
      this.succeed()
    } else {
      this.settleWith(writer.write(batch, this.isSynced))
    }
    batch.data.release()
    this.noteTaken()
    return true
  }

  /** All that can be left to do for a write that has been applied is its sync, which an empty write makes too. */
  override noteTaken(): void {
    this.isApplied = true
    this.batch = EMPTY_BATCH
    this.count = 0
  }

  outliveLink(fate: Fate, reason: string): boolean {
    if (fate === 'taken') this.noteTaken()
    if (this.isApplied && !this.isSynced) this.succeed()
    else if (fate !== 'unknown' || this.count === 0) return true
    else this.fail(new VarveError('INTERRUPTED', `${reason}. The write may or may not take effect`))
    return false
  }

  override giveUp(error: VarveError): void {
    if (!this.isApplied) this.fail(error)
    else this.fail(new VarveError('INTERRUPTED', `${error.message}. The write took effect, and may not be durable`))
  }
}

/** A maintenance call. It does no harm to make it twice. */
export class Task extends Request {
  constructor(
    private readonly type: number,
    private readonly start: (writer: Writer) => Promise<void>,
    outcome: Outcome,
    private readonly extras: CompactOptions & { addFields?(out: ByteWriter): void } = {},
  ) {
    super(outcome)
  }

  addTo(frames: FrameWriter): boolean {
    this.extras.signal?.throwIfAborted()
    frames.add(this.type, [this.number], this.extras.addFields)
    return true
  }

  runOn(writer: Writer): boolean {
    this.settleWith(this.start(writer))
    return true
  }

  outliveLink(): boolean {
    return true
  }

  override noteProgress(progress: CompactProgress): void {
    const { onProgress, signal } = this.extras
    if (onProgress !== undefined && !signal?.aborted) notify('onProgress', () => onProgress(progress))
  }
}
