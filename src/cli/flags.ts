import { usageError } from './failures.js'

interface Flag {
  /** What the help calls its value. A flag without one is a switch. */
  takes?: string
  short?: string
  help: string
}

export const FLAGS = {
  prefix: { takes: 'key', help: 'Only keys that start with this' },
  gt: { takes: 'key', help: 'Only keys after this' },
  gte: { takes: 'key', help: 'Only keys from this on' },
  lt: { takes: 'key', help: 'Only keys before this' },
  lte: { takes: 'key', help: 'Only keys up to this' },
  reverse: { short: 'r', help: 'Start from the last key' },
  limit: { takes: 'count', short: 'n', help: 'Stop after this many entries' },
  keys: { help: 'Leave the values out' },
  count: { help: 'Print only the number of entries' },
  raw: { help: 'Print the stored bytes with nothing escaped' },
  bucket: { takes: 'path', help: 'The bucket to list, such as letters/2024' },
  collection: { takes: 'name', help: 'The records of a collection, as JSON objects' },
  chrome: { help: "Chrome's local storage or IndexedDB, decoded" },
  where: { takes: 'json', help: 'Conditions, such as {"age":{"gte":18}}' },
  'order-by': { takes: 'fields', help: 'Such as age, or age:desc,name' },
  'include-deleted': { help: 'Soft-deleted records too' },
  explain: { help: 'Say how the query would run' },
  'plain-keys': { help: 'For a table whose keys have no sequences' },
  encoding: { takes: 'name', short: 'e', help: 'utf8 (default), hex, base64 or escaped' },
  'key-encoding': { takes: 'name', help: 'The same, for keys alone' },
  'value-encoding': { takes: 'name', help: 'The same, for values alone' },
  compression: { takes: 'name', help: 'snappy, deflate or none. Default: as it is' },
  'encryption-key-file': { takes: 'file', help: 'Or set VARVEDB_ENCRYPTION_KEY' },
  json: { help: 'Print JSON, one object on each line' },
  help: { short: 'h', help: 'Show this help' },
} satisfies Record<string, Flag>

export type FlagName = keyof typeof FLAGS
type ValueFlagName = { [Name in FlagName]: (typeof FLAGS)[Name] extends { takes: string } ? Name : never }[FlagName]
export type Flags = { [Name in FlagName]?: Name extends ValueFlagName ? string : true }

export const RANGE_FLAGS: FlagName[] = ['prefix', 'gt', 'gte', 'lt', 'lte']
export const ENCODING_FLAGS: FlagName[] = ['encoding', 'key-encoding', 'value-encoding']
export const COMMON_FLAGS: FlagName[] = ['encryption-key-file', 'json', 'help']

export const flagOf = (name: FlagName): Flag => FLAGS[name]

export function choiceOf<T extends string>(flags: Flags, name: ValueFlagName, choices: readonly T[]): T | undefined {
  const given = flags[name]
  if (given === undefined) return undefined
  const choice = choices.find((each) => each === given.toLowerCase().replace('utf-8', 'utf8'))
  if (choice === undefined) throw usageError(`--${name} must be one of ${choices.join(', ')}, not "${given}"`)
  return choice
}

/** For a flag that changes what a command works on, and leaves some of its others without a meaning. */
export function refuseBeside(flags: Flags, name: FlagName, others: FlagName[]): void {
  const other = others.find((each) => flags[each] !== undefined)
  if (flags[name] !== undefined && other !== undefined) throw usageError(`--${other} cannot be used with --${name}`)
}

export function limitOf({ limit }: Flags): number {
  if (limit === undefined) return Infinity
  if (!/^\d{1,15}$/.test(limit)) throw usageError(`--limit must be a whole number, not "${limit}"`)
  return Number(limit)
}
