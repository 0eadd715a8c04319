import { ioError, VarveError } from '../../base/errors.js'
import { randomBytes } from '../../platform/random.js'
import type { Link, LinkListener } from '../../platform/sharing/venue.js'
import type { ByteReader } from '../bytes/byte-reader.js'
import type { ByteWriter } from '../bytes/byte-writer.js'
import { MIB } from '../bytes/limits.js'
import type { Writer } from '../write/writer.js'
import { PROTOCOL } from './beacon.js'
import { demand, FrameReader, FrameWriter } from './frames.js'
import { type Answers, GuestService, type ServiceHost } from './guest-service.js'
import { NONCE_BYTES, proofsOf } from './handshake.js'
import type { Ledger } from './ledger.js'
import { FromGuest, FromOwner, MAX_HANDSHAKE_FRAME_BYTES, MAX_REQUEST_FRAME_BYTES } from './messages.js'
import type { Site } from './site.js'

/** Beyond this many links that have proved nothing yet, the oldest is ended. A real guest then connects again. */
const MAX_STRANGERS = 256
/** Far more than the answers to a full window. */
const MAX_BACKLOG_BYTES = 4 * MIB

/** One link to the owner, from its handshake on. */
class Visit implements LinkListener, Answers {
  private readonly nonce = randomBytes(NONCE_BYTES)
  private readonly input = new FrameReader(MAX_HANDSHAKE_FRAME_BYTES)
  private readonly output = new FrameWriter()
  private service: GuestService | undefined = undefined
  private isReading = false
  private hasEnded = false

  constructor(
    private readonly link: Link,
    private readonly reception: Reception,
  ) {
    this.answer(FromOwner.challenge, [PROTOCOL], (out) => out.slice(this.nonce))
  }

  onData(bytes: Uint8Array): void {
    this.isReading = true
    try {
      this.input.feed(bytes, (frame) => {
        if (this.service === undefined) this.admit(frame)
        else this.service.serve(frame)
        return !this.hasEnded
      })
      this.send()
    } catch (error) {
      if (error instanceof VarveError) this.reception.site.events.warn(error)
      this.onEnd()
    } finally {
      this.isReading = false
    }
  }

  onEnd(): void {
    if (this.hasEnded) return
    this.hasEnded = true
    this.link.close()
    this.service?.end()
    this.reception.forget(this)
  }

  answer(type: number, numbers: number[], addFields?: (out: ByteWriter) => void): void {
    if (this.hasEnded) return
    this.output.add(type, numbers, addFields)
    if (!this.isReading) this.send()
  }

  private send(): void {
    if (this.hasEnded) return
    this.output.sendTo(this.link)
    if (this.link.backlogBytes > MAX_BACKLOG_BYTES) this.onEnd()
  }

  private admit(hello: ByteReader): void {
    const { site, term, ledger, host } = this.reception
    demand(hello.byte() === FromGuest.hello && hello.varint() === PROTOCOL)
    const guestNonce = hello.slice()
    const ticket = hello.varint()
    demand(!hello.failed && guestNonce.length === NONCE_BYTES && host !== undefined)
    const proofs = proofsOf(site.location.encryptionKey, term, this.nonce, guestNonce)
    demand(site.venue.removeFile(proofs.fileName))
    const seat = ledger.take(ticket)
    seat.evict = () => this.onEnd()
    this.service = new GuestService(host, seat, this)
    this.input.maxFrameBytes = MAX_REQUEST_FRAME_BYTES
    this.reception.noteAdmitted(this)
    this.answer(FromOwner.welcome, [], (out) => {
      out.slice(proofs.answer)
      for (const number of [seat.ticket, seat.index, seat.takenNumber]) out.varint(number)
    })
  }
}

/** The owner's socket, and the links that have come to it. */
export class Reception {
  host: ServiceHost | undefined = undefined
  private readonly visits = new Set<Visit>()
  /** Oldest first. */
  private readonly strangers = new Set<Visit>()
  private socket: { close(): void } | undefined = undefined

  constructor(
    readonly site: Site,
    readonly term: string,
    readonly ledger: Ledger,
  ) {}

  listen(): void {
    const { venue, events } = this.site
    const onError = (error: unknown): void => events.warn(ioError(error, 'listen for guests'))
    this.socket = venue.listen(this.term, (link) => this.accept(link), onError)
  }

  serve(writer: Writer): void {
    this.host = { site: this.site, writer, ledger: this.ledger, closing: new AbortController(), tasks: new Set() }
  }

  /** Requests are passed over from now on, and the next owner gets them. */
  async stopServing(): Promise<void> {
    this.host?.closing.abort()
    await Promise.allSettled(this.host?.tasks ?? [])
  }

  close(): void {
    this.socket?.close()
    for (const visit of this.visits) visit.onEnd()
  }

  noteAdmitted(visit: Visit): void {
    this.strangers.delete(visit)
  }

  forget(visit: Visit): void {
    this.strangers.delete(visit)
    this.visits.delete(visit)
  }

  private accept(link: Link): Visit {
    const [oldest] = this.strangers
    if (this.strangers.size >= MAX_STRANGERS) oldest.onEnd()
    const visit = new Visit(link, this)
    this.visits.add(visit)
    this.strangers.add(visit)
    return visit
  }
}
