import type { Venue } from '../../platform/sharing/venue.js'
import type { TurnLine } from '../transaction/turn-line.js'
import type { Parts } from '../tree/parts.js'

/** What one thread has of a shared database, in whichever role. */
export interface Site extends Parts {
  readonly venue: Venue
  readonly turns: TurnLine
  /** The one process that may share it, or 0 for any. */
  readonly processId: number
}

/** A change of role or of state must not be half done when a blocking call comes, so it takes no turns. */
export function runToEnd<T>(steps: Generator<void, T>): T {
  for (;;) {
    const step = steps.next()
    if (step.done) return step.value
  }
}
