import type { ReadSet } from '../transaction/read-set.js'
import { FromGuest } from './messages.js'
import type { Outbox } from './outbox.js'
import { writeReads } from './wire-values.js'

/** A guest's places in the owner's line of updates. A turn only spares conflicts, so going on without one is safe. */
export class RemoteTurns {
  private lastNumber = 0
  /** By the number of the turn. */
  private readonly waiting = new Map<number, () => void>()

  constructor(private readonly outbox: Outbox) {}

  get isWaiting(): boolean {
    return this.waiting.size > 0
  }

  /** `onGranted` may be called within this call. It gives a function that ends the turn. */
  ask(reads: ReadSet, durationMs: number, onGranted: () => void): () => void {
    const { route } = this.outbox
    if (route === undefined) {
      onGranted()
      return () => {}
    }
    const number = ++this.lastNumber
    let hasEnded = false
    route.frames.add(FromGuest.askForTurn, [number, Math.ceil(durationMs)], (out) => writeReads(out, reads))
    this.waiting.set(number, onGranted)
    route.send()
    return () => {
      if (hasEnded || this.outbox.route !== route) return
      hasEnded = true
      route.frames.add(FromGuest.endTurn, [number])
      route.send()
    }
  }

  grantUpTo(lastNumber: number): void {
    for (const [number, onGranted] of this.waiting) {
      if (number > lastNumber) return
      this.waiting.delete(number)
      onGranted()
    }
  }
}
