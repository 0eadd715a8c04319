import { type VarveError, withCode } from '../../base/errors.js'
import type { Bytes } from '../bytes/byte-writer.js'
import { outsideUserCode } from '../bytes/user-code.js'
import type { Writer } from '../write/writer.js'
import { Footprints } from './footprints.js'
import type { FrameWriter } from './frames.js'
import { WINDOW_BYTES, WINDOW_REQUESTS } from './messages.js'
import { type Fate, type Request, Step } from './requests.js'

/** A link on which the owner has welcomed this guest. */
export interface Route {
  readonly frames: FrameWriter
  send(): void
}

/** A guest's calls that have not taken effect or are not complete, in call order. It runs the user's code only in `pump` and `giveUp`. */
export class Outbox {
  /** Where requests go: to the owner, to this handle's own writer, or nowhere yet. */
  route: Route | undefined = undefined
  writer: Writer | undefined = undefined
  /** Whether any request has ever taken effect. */
  hasHadEffect = false
  private head: Step | Request | undefined = undefined
  private tail: Step | Request | undefined = undefined
  /** By number, ascending. */
  private readonly sent = new Map<number, Request>()
  private sentBytes = 0
  private untakenCount = 0
  private doubtful: Request | undefined = undefined
  private refusal: VarveError | undefined = undefined
  private nextNumber = 1
  private readonly footprints = new Footprints()

  /** Whether all that was called so far has taken effect. Within a step, that is all that was called before it. */
  get isClear(): boolean {
    return this.head === undefined && this.untakenCount === 0
  }

  get isIdle(): boolean {
    return this.head === undefined && this.sent.size === 0
  }

  isClearFor(key: Bytes): boolean {
    return this.isClear || !this.footprints.mayTouch(key)
  }

  add(entry: Step | Request): void {
    const wasEmpty = this.head === undefined
    this.footprints.change(entry.footprint, 1)
    this.append(entry, entry)
    if (wasEmpty) this.pump()
  }

  /** Sends or runs whatever can be. */
  pump(): void {
    for (let entry = this.head; entry !== undefined && this.canStart(entry); entry = this.head) {
      this.shift(entry)
      if (entry instanceof Step) this.runStep(entry)
      else if (this.refusal === undefined) this.start(entry)
      else this.refuse(entry, this.refusal)
    }
    this.route?.send()
  }

  sentAs(number: number): Request | undefined {
    return this.sent.get(number)
  }

  noteTaken(request: Request): void {
    if (request.isTaken) return
    this.stopAwaiting(request)
    this.hasHadEffect = true
    request.isTaken = true
    request.noteTaken()
  }

  /** The caller tells the request how it has ended. */
  remove(request: Request): void {
    if (!request.isTaken) this.stopAwaiting(request)
    this.sent.delete(request.number)
    this.sentBytes -= request.sizeBytes
    request.number = 0
    request.isTaken = false
  }

  /** The owner has passed over all that was sent behind it too. `decide` gives what is to take its place, if anything. */
  decline(request: Request, decide: () => Step | Request | undefined): void {
    const { number } = request
    for (const later of [...this.sent.values()].reverse()) {
      if (later.number < number) break
      this.remove(later)
      if (later !== request) this.unshift(later)
    }
    this.nextNumber = number
    this.unshift(decide())
  }

  /** Takes back what was sent on a link that has ended. `lastTaken` is undefined if it cannot be known. */
  takeBack(lastTaken: number | undefined, reason: string): void {
    const again = [...this.sent.values()].filter((request) => {
      const isTaken = request.isTaken || request.number <= (lastTaken ?? 0)
      const fate: Fate = isTaken ? 'taken' : lastTaken === undefined ? 'unknown' : 'untaken'
      this.hasHadEffect ||= isTaken
      this.remove(request)
      return request.outliveLink(fate, reason)
    })
    for (const request of again.reverse()) this.unshift(request)
  }

  continueAfter(lastTaken: number): void {
    this.nextNumber = lastTaken + 1
  }

  /** Fails every request that is waiting, and those that the steps among them go on to make. */
  giveUp(error: VarveError): void {
    const outer = this.refusal
    this.takeBack(undefined, error.message)
    this.refusal = error
    try {
      this.pump()
    } finally {
      this.refusal = outer
    }
  }

  private canStart(entry: Step | Request): boolean {
    if (entry instanceof Step) return entry.isReady && this.untakenCount === 0
    if (this.writer !== undefined || this.refusal !== undefined) return true
    const hasRoom = this.sent.size < WINDOW_REQUESTS && this.sentBytes < WINDOW_BYTES
    return this.route !== undefined && this.doubtful === undefined && hasRoom
  }

  private start(request: Request): void {
    const { writer, route } = this
    let isSent = false
    try {
      request.number = writer === undefined ? this.nextNumber : 0
      const hasStarted =
        writer !== undefined ? request.runOn(writer) : route !== undefined && request.addTo(route.frames)
      if (!hasStarted) this.unshift(request.afterConflict())
      isSent = hasStarted && writer === undefined
    } catch (error) {
      request.fail(withCode(error))
    }
    if (!isSent) {
      request.number = 0
      this.footprints.change(request.footprint, -1)
      return
    }
    this.sent.set(this.nextNumber++, request)
    this.sentBytes += request.sizeBytes
    this.untakenCount++
    if (request.isDoubtful) this.doubtful = request
  }

  private refuse(request: Request, error: VarveError): void {
    this.footprints.change(request.footprint, -1)
    request.giveUp(error)
  }

  /** What the step adds goes ahead of all that is waiting, which is out of its sight meanwhile. */
  private runStep(step: Step): void {
    const { head, tail } = this
    this.footprints.change(step.footprint, -1)
    this.head = undefined
    this.tail = undefined
    try {
      outsideUserCode(step.run)
    } finally {
      if (head !== undefined && tail !== undefined) this.append(head, tail)
    }
  }

  private stopAwaiting(request: Request): void {
    this.untakenCount--
    this.footprints.change(request.footprint, -1)
    if (this.doubtful === request) this.doubtful = undefined
  }

  private append(first: Step | Request, last: Step | Request): void {
    if (this.tail === undefined) this.head = first
    else this.tail.next = first
    this.tail = last
  }

  private shift(head: Step | Request): void {
    this.head = head.next
    head.next = undefined
    if (this.head === undefined) this.tail = undefined
  }

  private unshift(entry: Step | Request | undefined): void {
    if (entry === undefined) return
    this.footprints.change(entry.footprint, 1)
    entry.next = this.head
    this.head = entry
    this.tail ??= entry
  }
}
