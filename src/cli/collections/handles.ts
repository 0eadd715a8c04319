// Handles on a collection whose program, with its schema and its migrate, is not at hand.
import {
  type Collection,
  type CollectionInfo,
  collection,
  describeCollection,
  jsonCodec,
  listCollections,
} from '../../collections/index.js'
import { type Database, VarveError } from '../../index.js'
import { firstNames } from '../units.js'

export function handleFor(db: Database, { name, codec, version, migrating }: CollectionInfo): Collection<unknown> {
  if (codec !== jsonCodec().name) {
    throw new VarveError(
      'UNSUPPORTED',
      `The collection "${name}" has the codec "${codec}", which only its own program knows`,
    )
  }
  if (migrating) {
    throw new VarveError(
      'UNSUPPORTED',
      `The collection "${name}" is partly migrated to version ${version}. Let its program finish that`,
    )
  }
  return collection<unknown>(db, name, { version })
}

export async function requireCollection(
  db: Database,
  name: string,
  options = { count: false },
): Promise<CollectionInfo> {
  const info = await describeCollection(db, name, options)
  if (info !== undefined) return info
  const others = firstNames(await listCollections(db))
  const advice = others === undefined ? 'The database has none' : `It has ${others}`
  throw new VarveError('NOT_FOUND', `There is no collection "${name}" in the database. ${advice}`)
}
