// `update` runs its function optimistically once. After a conflict it waits in line, and runs again with the right
// of way: other updates that would spoil its reads give way and join the line. So n contenders run about 2n times.

import { startTimer } from '../../platform/time.js'
import type { BatchBuilder } from '../memtable/batch.js'

/** What the holder of a turn has read. */
export interface TurnReads {
  wouldConflictWith(batch: BatchBuilder): boolean
}

export class Latch {
  open: () => void = () => {}
  readonly opened = new Promise<void>((resolve) => {
    this.open = resolve
  })
}

export class Turn {
  reads: TurnReads | undefined
  /** If so, writes that cannot give way complete only after it. */
  isStarved = false
  hasHeldBack = false
  hasRunOut = false
  readonly end = new Latch()

  /** Held-back writers wait at `writers` through all the update's turns. Two could otherwise take it in turns. */
  constructor(readonly writers: Latch) {}
}

/** The updates of one database that have met a conflict. */
export class TurnLine {
  private current: Turn | undefined = undefined
  private lastInLine: Promise<void> = Promise.resolve()

  /** Whether an update with the reads `own` is to join the line, and not write `batch`. */
  mustGiveWay(batch: BatchBuilder, own: TurnReads | undefined): boolean {
    const turn = this.spoiledBy(batch, own)
    if (turn !== undefined) turn.hasHeldBack = true
    return turn !== undefined
  }

  /** The turn that `batch` spoils, if its holder has lost often enough already. */
  starvedBy(batch: BatchBuilder, own?: TurnReads): Turn | undefined {
    return this.current?.isStarved ? this.spoiledBy(batch, own) : undefined
  }

  /** The write has already taken effect, but its caller can be kept from making the next one. */
  holdBack(completion: Promise<void>, turn: Turn | undefined): Promise<void> {
    if (turn === undefined) return completion
    turn.hasHeldBack = true
    return completion.then(() => turn.writers.opened)
  }

  async waitFor(turn: Turn, durationMs: number): Promise<void> {
    const previous = this.lastInLine
    // A turn can be given up before it has come.
    this.lastInLine = previous.then(() => turn.end.opened)
    await previous
    const cancelTimer = startTimer(() => {
      turn.hasRunOut = true
      turn.end.open()
      turn.writers.open()
    }, durationMs)
    this.current = turn
    turn.end.opened.then(() => {
      cancelTimer()
      if (this.current === turn) this.current = undefined
    })
  }

  private spoiledBy(batch: BatchBuilder, own: TurnReads | undefined): Turn | undefined {
    const turn = this.current
    return turn?.reads !== own && turn?.reads?.wouldConflictWith(batch) ? turn : undefined
  }
}
