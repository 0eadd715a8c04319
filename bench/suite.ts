import type { Engine } from './engines/store.js'
import type { Row } from './rows.js'
import type { Session } from './session.js'

/** Runs once for each engine, in a process and a folder of its own. */
export interface Scenario {
  rows: Row[]
  /** Runs first, in the same folder but in another process. */
  prepare?(session: Session): Promise<void>
  /** Runs next, in another process again, which stays until `run` has ended. */
  host?(session: Session): Promise<void>
  run(session: Session): Promise<void>
}

export interface Suite {
  name: string
  defaultEntryCount: number
  engines: Engine[]
  scenarios: Scenario[]
}

export function rowsOf(suite: Suite): Row[] {
  return suite.scenarios.flatMap((scenario) => scenario.rows)
}
