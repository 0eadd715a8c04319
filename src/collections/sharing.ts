import type { Database } from '../index.js'

/** `stats` gathers much else, and the answer holds for as long as the database is open. */
const answers = new WeakMap<Database, boolean>()

export function isShared(db: Database): boolean {
  const answer = answers.get(db) ?? db.stats().role !== undefined
  answers.set(db, answer)
  return answer
}
