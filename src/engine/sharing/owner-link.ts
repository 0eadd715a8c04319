import { messageOf, VarveError, whileFailing } from '../../base/errors.js'
import { haveSameBytes } from '../../platform/buffers.js'
import { randomBytes } from '../../platform/random.js'
import type { Link, LinkListener } from '../../platform/sharing/venue.js'
import type { ByteReader } from '../bytes/byte-reader.js'
import { type Beacon, isLive, PROTOCOL } from './beacon.js'
import { demand, FrameReader, FrameWriter } from './frames.js'
import { NONCE_BYTES, type Proofs, proofsOf } from './handshake.js'
import { FromGuest, FromOwner, MAX_ANSWER_FRAME_BYTES, MAX_HANDSHAKE_FRAME_BYTES } from './messages.js'
import type { Route } from './outbox.js'
import type { Site } from './site.js'

export interface Welcome {
  ticket: number
  index: number
  takenNumber: number
}

export interface OwnerLinkHost {
  onWelcome(link: OwnerLink, welcome: Welcome): void
  onAnswer(frame: ByteReader): void
  /** After the frames that have come together. Only this and `onEnd` may run the user's code. */
  afterAnswers(): void
  /** `error` is set if the fault lies on this side, so that another link would fare no better. */
  onEnd(reason: string, error?: VarveError): void
}

/** A guest's link to one owner: its side of the handshake, and then frames each way. */
export class OwnerLink implements LinkListener, Route {
  readonly frames = new FrameWriter()
  private readonly input = new FrameReader(MAX_HANDSHAKE_FRAME_BYTES)
  private readonly link: Link
  /** From the making of the file until the welcome. */
  private proofs: Proofs | undefined = undefined
  private isWelcome = false
  private hasEnded = false

  /** `beacon` is lent until it ends. */
  constructor(
    private readonly site: Site,
    readonly beacon: Beacon,
    private readonly ticket: number,
    readonly canBlock: boolean,
    private readonly host: OwnerLinkHost,
  ) {
    this.link = site.venue.connect(beacon.term, this, canBlock)
  }

  send(): void {
    if (!this.hasEnded) this.frames.sendTo(this.link)
  }

  onData(bytes: Uint8Array): void {
    try {
      this.input.feed(bytes, (frame) => {
        if (this.isWelcome) this.host.onAnswer(frame)
        else if (this.proofs === undefined) this.answerChallenge(frame)
        else this.checkWelcome(frame, this.proofs)
        return !this.hasEnded
      })
    } catch (error) {
      this.onEnd(messageOf(error), error instanceof VarveError ? error : undefined)
      return
    }
    this.host.afterAnswers()
  }

  onEnd(reason: string, error?: VarveError): void {
    if (this.hasEnded) return
    this.close()
    this.host.onEnd(reason, error)
  }

  /** Without its file, a hello that is still on its way cannot unseat a later one. */
  close(): void {
    const { proofs } = this
    this.hasEnded = true
    this.proofs = undefined
    this.link.close()
    if (proofs !== undefined) whileFailing(() => this.site.venue.removeFile(proofs.fileName))
  }

  private answerChallenge(frame: ByteReader): void {
    const { venue, location } = this.site
    demand(frame.byte() === FromOwner.challenge && frame.varint() === PROTOCOL)
    const ownerNonce = frame.slice()
    demand(ownerNonce.length === NONCE_BYTES)
    const nonce = randomBytes(NONCE_BYTES)
    this.proofs = proofsOf(location.encryptionKey, this.beacon.term, ownerNonce, nonce)
    venue.makeFile(this.proofs.fileName).close()
    this.frames.add(FromGuest.hello, [PROTOCOL], (out) => {
      out.slice(nonce)
      out.varint(this.ticket)
    })
    this.send()
  }

  private checkWelcome(frame: ByteReader, { fileName, answer }: Proofs): void {
    demand(frame.byte() === FromOwner.welcome && haveSameBytes(frame.slice(), answer))
    const welcome = { ticket: frame.varint(), index: frame.varint(), takenNumber: frame.varint() }
    // In this order: the next owner removes such files too, but only after it has retired this term.
    demand(!frame.failed && !this.site.venue.removeFile(fileName) && isLive(this.beacon.read()))
    this.proofs = undefined
    this.isWelcome = true
    this.input.maxFrameBytes = MAX_ANSWER_FRAME_BYTES
    this.host.onWelcome(this, welcome)
  }
}
