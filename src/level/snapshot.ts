import { AbstractSnapshot } from 'abstract-level'
import type { Database, Reader, Snapshot } from '../index.js'
import type { EncodedReadOptions } from './encoded.js'
import { levelError } from './errors.js'

/** abstract-level's types leave out the constructor's argument. */
const BaseSnapshot = AbstractSnapshot as new (options: object) => AbstractSnapshot

export class LevelSnapshot extends BaseSnapshot {
  readonly #engine: Database
  readonly #snapshot: Snapshot
  #isReleased = false

  constructor(engine: Database, options: object) {
    const snapshot = engine.snapshot()
    super(options)
    this.#engine = engine
    this.#snapshot = snapshot
  }

  /** What a call with these options reads from. */
  static readerFor(engine: Database, { snapshot }: EncodedReadOptions): Reader {
    if (snapshot === undefined || snapshot === null) return engine
    if (snapshot instanceof LevelSnapshot) {
      if (snapshot.#isReleased) throw levelError('LEVEL_SNAPSHOT_NOT_OPEN', 'The snapshot is closed')
      if (snapshot.#engine === engine) return snapshot.#snapshot
    }
    throw new TypeError("The option 'snapshot' must be a snapshot of this database")
  }

  async _close(): Promise<void> {
    this.#isReleased = true
    this.#snapshot.release()
  }
}
