import { ioError } from '../../base/errors.js'
import type { CompactProgress } from '../arguments/types.js'
import type { ByteReader } from '../bytes/byte-reader.js'
import type { ByteWriter } from '../bytes/byte-writer.js'
import { MIB } from '../bytes/limits.js'
import type { KeyRange } from '../iterator/key-range.js'
import { BatchBuilder } from '../memtable/batch.js'
import type { ReadSet } from '../transaction/read-set.js'
import { Latch, Turn, type TurnReads } from '../transaction/turn-line.js'
import type { Writer } from '../write/writer.js'
import { demand } from './frames.js'
import type { Ledger, Seat } from './ledger.js'
import { FromGuest, FromOwner, GIVES_WAY, IS_SYNCED, WINDOW_BYTES, WINDOW_REQUESTS } from './messages.js'
import type { Site } from './site.js'
import { readBatch, readRange, readReads, writeError } from './wire-values.js'

/** However long a guest's update takes, it holds the others up for no longer than this at a time. */
const MAX_TURN_MS = 5000

/** In use only within one request. */
const received = new BatchBuilder()

export interface ServiceHost {
  readonly site: Site
  readonly writer: Writer
  readonly ledger: Ledger
  readonly closing: AbortController
  /** The maintenance calls of all guests, which must end before the writer closes. */
  readonly tasks: Set<Promise<unknown>>
}

export interface Answers {
  answer(type: number, numbers: number[], addFields?: (out: ByteWriter) => void): void
}

/** Does what one admitted guest asks. It throws only if the guest is to be cut off. */
export class GuestService {
  private incompleteCount = 0
  private incompleteBytes = 0
  private readonly compactions = new Map<number, AbortController>()
  private turn: { place: Turn; number: number; isGranted: boolean } | undefined = undefined

  constructor(
    private readonly host: ServiceHost,
    private readonly seat: Seat,
    private readonly guest: Answers,
  ) {}

  serve(frame: ByteReader): void {
    const type = frame.byte()
    if (type === FromGuest.ping) {
      this.guest.answer(FromOwner.pong, [])
      return
    }
    const number = frame.varint()
    demand(!frame.failed)
    if (type === FromGuest.cancel) this.compactions.get(number)?.abort()
    else if (type === FromGuest.askForTurn) this.askForTurn(number, frame)
    else if (type === FromGuest.endTurn) this.endTurn(number)
    else this.request(type, number, frame)
  }

  end(): void {
    this.host.ledger.leave(this.seat)
    this.endTurn(this.turn?.number)
    for (const compaction of this.compactions.values()) compaction.abort()
  }

  private request(type: number, number: number, frame: ByteReader): void {
    const { writer, site, closing } = this.host
    demand(type >= FromGuest.write && type <= FromGuest.resume)
    if (number !== this.seat.takenNumber + 1 || closing.signal.aborted) return
    demand(this.incompleteCount < WINDOW_REQUESTS && this.incompleteBytes < WINDOW_BYTES)
    if (type === FromGuest.flush) this.runTask(number, writer.flush())
    else if (type === FromGuest.resume) this.runTask(number, writer.resume())
    else if (type === FromGuest.compact) this.runTask(number, this.compact(number, readRange(frame, site.tree.order)))
    else this.readAndWrite(number, type === FromGuest.commit, frame)
  }

  private readAndWrite(number: number, isCommit: boolean, frame: ByteReader): void {
    const { site, writer, ledger } = this.host
    const { tree } = site
    const flags = frame.varint()
    const sequence = isCommit ? frame.varint() : 0
    const reads = isCommit ? readReads(frame, tree.order) : undefined
    const batch = readBatch(frame, received)
    writer.jobs.poll()
    const sequenceBefore = tree.lastSequence
    try {
      const objection = reads && this.objectionTo(reads, sequence, batch, (flags & GIVES_WAY) !== 0)
      if (objection === undefined) this.write(number, batch, (flags & IS_SYNCED) !== 0)
      else this.guest.answer(objection, [number])
    } catch (error) {
      const isApplied = tree.lastSequence !== sequenceBefore
      if (isApplied) this.seat.takenNumber = number
      else ledger.retract(this.seat)
      this.answerError(isApplied ? FromOwner.failed : FromOwner.refused, number, error)
    }
    if (batch.data.slab.length > MIB) batch.data.release()
  }

  /** Compactions know nothing of a guest's transaction, so only the memtables are sure to have every later deletion. */
  private objectionTo(reads: ReadSet, sequence: number, batch: BatchBuilder, givesWay: boolean): number | undefined {
    const { site, writer } = this.host
    if (sequence < writer.flushedSequence || sequence > site.tree.lastSequence) return FromOwner.stale
    const hasLost =
      reads.hasChangedSince(sequence, site.tree) || (givesWay && site.turns.mustGiveWay(batch, this.ownReads))
    return hasLost ? FromOwner.conflict : undefined
  }

  private get ownReads(): TurnReads | undefined {
    return this.turn?.place.reads
  }

  private write(number: number, batch: BatchBuilder, isSynced: boolean): void {
    const { site, writer, ledger } = this.host
    const starved = site.turns.starvedBy(batch, this.ownReads)
    if (batch.count > 0) ledger.intend(this.seat, number, site.tree.lastSequence + batch.count)
    const written = writer.write(batch, isSynced)
    if (isSynced || writer.isStalled || starved !== undefined) {
      this.answerWhen(number, site.turns.holdBack(written, starved), batch.data.length)
      return
    }
    this.seat.takenNumber = number
    this.guest.answer(FromOwner.done, [number])
  }

  private runTask(number: number, task: Promise<void>): void {
    const { tasks } = this.host
    const answered: Promise<unknown> = this.answerWhen(number, task, 0).then(() => tasks.delete(answered))
    tasks.add(answered)
  }

  private async answerWhen(number: number, completion: Promise<void>, sizeBytes: number): Promise<void> {
    this.seat.takenNumber = number
    this.incompleteCount++
    this.incompleteBytes += sizeBytes
    this.guest.answer(FromOwner.taken, [number])
    const [outcome] = await Promise.allSettled([completion])
    this.incompleteCount--
    this.incompleteBytes -= sizeBytes
    const { signal } = this.host.closing
    if (outcome.status === 'fulfilled') this.guest.answer(FromOwner.done, [number])
    else if (outcome.reason !== signal.reason) this.answerError(FromOwner.failed, number, outcome.reason)
  }

  private answerError(type: number, number: number, error: unknown): void {
    this.guest.answer(type, [number], (out) => writeError(out, ioError(error, 'do what a guest asked')))
  }

  private async compact(number: number, range: KeyRange): Promise<void> {
    const { writer, closing } = this.host
    const compaction = new AbortController()
    const abort = (): void => compaction.abort(closing.signal.reason)
    const onProgress = ({ bytesDone, bytesTotal }: CompactProgress): void =>
      this.guest.answer(FromOwner.progress, [number, bytesDone, bytesTotal])
    this.compactions.set(number, compaction)
    closing.signal.addEventListener('abort', abort)
    try {
      await writer.compactRange(range, { signal: compaction.signal, onProgress })
    } finally {
      closing.signal.removeEventListener('abort', abort)
      this.compactions.delete(number)
    }
  }

  private askForTurn(number: number, frame: ByteReader): void {
    const { turns, tree } = this.host.site
    const durationMs = Math.min(MAX_TURN_MS, frame.varint())
    const reads = readReads(frame, tree.order)
    if (this.turn?.isGranted) this.endTurn(this.turn.number)
    if (this.turn === undefined) {
      const turn = { place: new Turn(new Latch()), number, isGranted: false }
      // Each attempt of a guest takes a round trip, so it is not left to lose twice first.
      turn.place.isStarved = true
      this.turn = turn
      turns.waitFor(turn.place, durationMs).then(() => {
        turn.isGranted = true
        if (this.turn === turn) this.guest.answer(FromOwner.turnGranted, [turn.number])
      })
    }
    this.turn.number = number
    this.turn.place.reads = reads
  }

  private endTurn(number: number | undefined): void {
    const { turn } = this
    if (turn === undefined || turn.number !== number) return
    this.turn = undefined
    turn.place.reads = undefined
    turn.place.end.open()
    turn.place.writers.open()
  }
}
