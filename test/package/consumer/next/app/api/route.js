import { VarveError, WriteBatch } from 'varvedb'
import { database } from '../../lib/db.js'

export const dynamic = 'force-dynamic'

export async function GET() {
  const db = await database()
  await db.write(new WriteBatch().put(`route ${db.stats().lastSequence}`, ''))
  await db.compactRange()
  const knowsErrors = await db.get(1).catch((error) => error instanceof VarveError)
  return Response.json({ keyCount: [...db.keys()].length, knowsErrors })
}
