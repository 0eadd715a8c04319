import { hasCode, ioError, VarveError } from '../../base/errors.js'
import type { CancelTimer } from '../../platform/time.js'
import type { ByteReader } from '../bytes/byte-reader.js'
import { takeAnswer } from './answers.js'
import { Beacon, type Notice } from './beacon.js'
import { lastAppliedIn } from './ledger.js'
import { FromGuest, FromOwner } from './messages.js'
import type { Outbox } from './outbox.js'
import { OwnerLink, type OwnerLinkHost, type Welcome } from './owner-link.js'
import type { RemoteTurns } from './remote-turns.js'
import type { Site } from './site.js'

/** How long a call waits for an owner that says nothing. One that is only slow answers the pings meanwhile. */
const BLOCKING_PATIENCE_MS = 10_000
const ASYNC_PATIENCE_MS = 30_000
const PING_MS = 1000
/** The timer that keeps the process alive is left to run out, as setting one for each write would cost more. */
const TICK_MS = 20
const MAX_SEEK_DELAY_MS = 200
/** A link that can block goes through a worker, which is slower. It is given up after this many async writes in a row. */
const WRITES_BEFORE_DIRECT_LINK = 256

const NO_OWNER = 'the lock is held by a writer that is not shared'
const FATE_UNKNOWN = 'The owner of the database has gone, and so has its record of what it had applied'

/** Finds the owner, keeps a link to it, and notices when there is none or it says nothing. */
export class Guest implements OwnerLinkHost {
  private link: OwnerLink | undefined = undefined
  /** Where the fate of what has been sent is recorded. It has a beacon of its own. */
  private seat: (Welcome & { beacon: Beacon }) | undefined = undefined
  private wantsBlockingLink = false
  private asyncWritesInARow = 0
  private answerCount = 0
  private silentMs = 0
  /** Why the last search for an owner failed. */
  private trouble = NO_OWNER
  private seekDelayMs = 0
  private cancelSeek: CancelTimer | undefined = undefined
  private cancelTick: CancelTimer | undefined = undefined
  private hasEnded = false

  constructor(
    private readonly site: Site,
    private readonly outbox: Outbox,
    private readonly turns: RemoteTurns,
    /** Says whether the lock was free, and this thread is now the owner. */
    private readonly tryTakeOver: () => boolean,
  ) {}

  /** Whether the owner has had work for a whole tick, and said nothing. */
  get isKeptWaiting(): boolean {
    return this.silentMs > TICK_MS
  }

  /** For after anything has been added to the outbox or a turn asked for. While there is work, the process stays alive. */
  noteWork(): void {
    const { hasWork } = this
    if (hasWork && this.link === undefined && this.cancelSeek === undefined) this.seekLater()
    if (hasWork) this.cancelTick ??= this.site.venue.startTimer(() => this.tick(), TICK_MS, true)
    else this.silentMs = 0
  }

  beforeAsyncWrite(): void {
    if (!this.wantsBlockingLink || ++this.asyncWritesInARow < WRITES_BEFORE_DIRECT_LINK || !this.outbox.isIdle) return
    this.wantsBlockingLink = false
    this.dropLink()
  }

  /** Throws if no owner can be had. All that was waiting has then failed. */
  waitBlocking(isOver: () => boolean): void {
    const { venue } = this.site
    this.asyncWritesInARow = 0
    this.wantsBlockingLink = true
    this.silentMs = 0
    let failure: VarveError | undefined
    while (!isOver() && failure === undefined) {
      if (this.link?.canBlock === false) this.dropLink()
      if (this.link === undefined) failure = this.seek()
      this.outbox.pump()
      if (isOver() || failure !== undefined) break
      const [startMs, answerCount] = [venue.now(), this.answerCount]
      if (this.link !== undefined) venue.waitBlocking(PING_MS)
      if (this.link === undefined && !isOver()) venue.waitBlocking(this.seekDelayMs)
      // Any longer, and it is this process that was held up.
      const waitedMs = Math.min(PING_MS, venue.now() - startMs)
      if (this.answerCount === answerCount) failure = this.noteSilence(waitedMs, BLOCKING_PATIENCE_MS)
    }
    this.afterAnswers()
    if (failure !== undefined) throw failure
  }

  /** Becomes the owner if it can, and otherwise starts a link. Gives the error if that has failed all the waiting calls. */
  seek(): VarveError | undefined {
    const { site } = this
    this.cancelSeek?.()
    this.cancelSeek = undefined
    this.seekDelayMs = Math.min(MAX_SEEK_DELAY_MS, this.seekDelayMs + 2)
    try {
      if (this.tryTakeOver()) return this.handOver()
      const isOurs = ({ phase, processId }: Notice): boolean => phase === 'serving' && processId === site.processId
      const beacon = Beacon.find(site.venue, site.folder, isOurs)
      if (beacon !== undefined) return this.connect(beacon)
      this.trouble = NO_OWNER
      this.seekLater()
      return undefined
    } catch (error) {
      return this.giveUp(ioError(error, 'find the owner or become it'))
    }
  }

  onWelcome(link: OwnerLink, welcome: Welcome): void {
    const { outbox, seat } = this
    const { term } = link.beacon
    // It is open in the link too, so if its name has gone, the term is over.
    const beacon = Beacon.open(this.site.venue, term)
    if (beacon === undefined) throw new Error('it has closed')
    const isSameTerm = seat?.beacon.term === term
    if (isSameTerm) outbox.takeBack(seat.ticket === welcome.ticket ? welcome.takenNumber : undefined, FATE_UNKNOWN)
    else this.settleLastTerm()
    this.seat?.beacon.close()
    this.seat = { ...welcome, beacon }
    this.seekDelayMs = 0
    outbox.continueAfter(welcome.takenNumber)
    outbox.route = link
  }

  onAnswer(frame: ByteReader): void {
    const type = frame.byte()
    this.answerCount++
    this.silentMs = 0
    if (type === FromOwner.turnGranted) this.turns.grantUpTo(frame.varint())
    else if (type !== FromOwner.pong) takeAnswer(this.outbox, type, frame)
  }

  afterAnswers(): void {
    this.outbox.pump()
    this.noteWork()
  }

  onEnd(reason: string, error?: VarveError): void {
    this.trouble = `its owner cannot be reached (${reason})`
    this.dropLink()
    if (error === undefined) this.seekLater()
    else this.giveUp(error)
    this.afterAnswers()
  }

  close(): void {
    this.hasEnded = true
    this.dropLink()
    this.cancelSeek?.()
    this.cancelTick?.()
    this.seat?.beacon.close()
    this.seat = undefined
    this.site.venue.close()
  }

  private get hasWork(): boolean {
    return !this.hasEnded && (!this.outbox.isIdle || this.turns.isWaiting)
  }

  private connect(beacon: Beacon): undefined {
    const ticket = this.seat?.beacon.term === beacon.term ? this.seat.ticket : 0
    try {
      this.link = new OwnerLink(this.site, beacon, ticket, this.wantsBlockingLink, this)
    } catch (error) {
      beacon.close()
      this.wantsBlockingLink = false
      throw error
    }
  }

  private handOver(): undefined {
    this.settleLastTerm()
    this.close()
  }

  private settleLastTerm(): void {
    const { seat } = this
    let lastApplied: number | undefined
    try {
      lastApplied = seat && lastAppliedIn(seat.beacon, seat)
    } catch (error) {
      this.site.events.warn(ioError(error, 'read what the last owner applied'))
    }
    this.outbox.takeBack(lastApplied, FATE_UNKNOWN)
  }

  private dropLink(): void {
    const { link } = this
    this.link = undefined
    this.outbox.route = undefined
    link?.close()
    link?.beacon.close()
    this.turns.grantUpTo(Infinity)
  }

  private seekLater(): void {
    const seek = (): void => {
      this.seek()
      this.afterAnswers()
    }
    this.cancelSeek?.()
    this.cancelSeek = this.site.venue.startTimer(seek, this.seekDelayMs, false)
  }

  private tick(): void {
    this.cancelTick = undefined
    if (!this.hasWork) return
    // A fake clock holds back the timers that keep no process alive.
    if (this.link === undefined) this.seek()
    if (!this.hasEnded) this.noteSilence(TICK_MS, ASYNC_PATIENCE_MS)
    this.afterAnswers()
  }

  private noteSilence(elapsedMs: number, patienceMs: number): VarveError | undefined {
    const { route } = this.outbox
    const isPingDue = (this.silentMs % PING_MS) + elapsedMs >= PING_MS
    this.silentMs += elapsedMs
    if (isPingDue) route?.frames.add(FromGuest.ping, [])
    route?.send()
    if (this.silentMs < patienceMs) return undefined
    const reason =
      this.link === undefined
        ? this.trouble
        : 'its owner does not answer. It may be stopped, or be waiting for this process, as spawnSync does'
    const error = this.giveUp(
      new VarveError('LOCKED', `The database has been out of reach for ${patienceMs / 1000} s: ${reason}`),
    )
    this.seekLater()
    return error
  }

  private giveUp(error: VarveError): VarveError {
    if (this.outbox.isIdle && !hasCode(error, 'LOCKED')) this.site.events.warn(error)
    this.silentMs = 0
    this.dropLink()
    this.outbox.giveUp(error)
    return error
  }
}
