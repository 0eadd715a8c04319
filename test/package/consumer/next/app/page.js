import { WriteBatch } from 'varvedb'
import { database } from '../lib/db.js'

export const dynamic = 'force-dynamic'

export default async function Page() {
  const db = await database()
  await db.write(new WriteBatch().put(`page ${db.stats().lastSequence}`, ''))
  return `edition-one has ${[...db.keys()].length} keys`
}
