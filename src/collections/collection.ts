import type { Database } from '../index.js'
import { checkDatabase, checkName } from './arguments.js'
import { Binding } from './binding.js'
import { Format } from './format.js'
import { Handle } from './handle.js'
import { jsonCodec } from './json-codec.js'
import { checkCollectionOptions } from './options.js'
import type { InputOf, OutputOf, StandardSchema } from './standard-schema.js'
import type { Collection, CollectionOptions } from './types.js'
import { Upkeep } from './upkeep.js'

/** The schema checks what `migrate` returns, and fills in its defaults. */
type OptionsBeside<S extends StandardSchema> = Omit<CollectionOptions<OutputOf<S>>, 'schema' | 'migrate'> &
  Pick<CollectionOptions<unknown>, 'migrate'>

/** A handle on a collection, whose record type is inferred from the schema. The first write creates the collection. */
export function collection<S extends StandardSchema>(
  db: Database,
  name: string,
  options: { schema: S } & OptionsBeside<S>,
): Collection<OutputOf<S>, InputOf<S>>
/** A handle on a collection of `T`. The first write creates the collection. */
export function collection<T = Record<string, unknown>>(
  db: Database,
  name: string,
  options?: CollectionOptions<T>,
): Collection<T>
export function collection<T>(db: Database, name: string, options: CollectionOptions<T> = {}): Collection<T, unknown> {
  checkDatabase(db)
  checkName(name, 'name')
  const { schema, codec = jsonCodec<T>(), indexes, version, migrate, onDelete, ttlMs } = checkCollectionOptions(options)
  const binding = new Binding(db, name, new Format(codec, schema, version, migrate), indexes)
  return new Handle(new Upkeep(binding), { onDelete, ttlMs })
}
