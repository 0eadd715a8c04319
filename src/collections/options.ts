import { checkFunction, checkName, checkOptions, checkPositive, hasMethod, invalid } from './arguments.js'
import { checkIndexes, type WantedIndex } from './indexes/definition.js'
import type { CollectionOptions } from './types.js'

const OPTIONS = ['schema', 'codec', 'indexes', 'onDelete', 'version', 'migrate', 'ttlMs']
const MAX_VERSION = 2 ** 32 - 1

export function checkCollectionOptions<T>(
  options: CollectionOptions<T>,
): Omit<CollectionOptions<T>, 'indexes'> & { indexes: WantedIndex[]; version: number } {
  const checked = checkOptions(options, OPTIONS)
  const { schema, codec, indexes = [], onDelete, version = 1, migrate, ttlMs } = checked
  if (schema !== undefined && !hasMethod(schema?.['~standard'], 'validate')) {
    throw invalid('schema must be a Standard Schema validator, such as one from zod or valibot')
  }
  if (codec !== undefined) {
    if (!hasMethod(codec, 'encode') || !hasMethod(codec, 'decode')) throw invalid('codec must have encode and decode')
    checkName(codec.name, 'codec.name')
  }
  if (onDelete !== undefined) checkFunction(onDelete, 'onDelete')
  if (checkPositive(version, 'version') > MAX_VERSION) throw invalid(`version must be at most ${MAX_VERSION}`)
  if (migrate !== undefined) {
    checkFunction(migrate, 'migrate')
    if (checked.version === undefined) throw invalid('migrate needs a version to migrate to')
  }
  if (ttlMs !== undefined) checkPositive(ttlMs, 'ttlMs')
  return { ...checked, version, indexes: checkIndexes(indexes) }
}
