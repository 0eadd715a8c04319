import assert from 'node:assert'

const digestOf = (state) => JSON.stringify([...state].sort(([a], [b]) => (a < b ? -1 : 1)))

/** Every state that the database has been in since it was last opened, and how far each promise reaches. */
export class History {
  states = [new Map()]
  /** Indexes into `states`. */
  completed = 0
  synced = 0
  /** A write that failed may still be whole in the journal, until `resume` has succeeded. */
  inDoubt = []

  get latest() {
    return this.states.at(-1)
  }

  /** `changes` maps keys to values, or to undefined for a deletion. */
  after(changes) {
    const state = new Map(this.latest)
    for (const [key, value] of changes) {
      if (value === undefined) state.delete(key)
      else state.set(key, value)
    }
    return state
  }

  noteComplete(index, isSynced) {
    this.completed = Math.max(this.completed, index)
    if (isSynced) this.synced = Math.max(this.synced, index)
  }

  notePowerCut() {
    this.completed = this.synced
  }

  checkLatest(entries, what) {
    assert.strictEqual(digestOf(entries), digestOf(this.latest), `${what} does not show the latest state`)
  }

  /** What was recovered must be a prefix of the writes that has all those promised. It is durable from now on. */
  checkRecovered(entries) {
    const digest = digestOf(entries)
    const matches = (state) => digestOf(state) === digest
    if (![...this.states.slice(this.completed), ...this.inDoubt].some(matches)) {
      const index = this.states.findLastIndex(matches)
      assert.fail(
        index < 0
          ? 'The recovered state never existed'
          : `Recovered state ${index}, but ${this.completed} was promised`,
      )
    }
    this.restartFrom(entries)
  }

  restartFrom(entries) {
    this.states = [new Map(entries)]
    this.completed = 0
    this.synced = 0
    this.inDoubt = []
  }
}
