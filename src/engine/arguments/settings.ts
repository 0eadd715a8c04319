import { invalidArgument, VarveError } from '../../base/errors.js'
import { isUint8Array } from '../../base/typed-arrays.js'
import { canEncrypt } from '../../platform/abilities.js'
import { canShareMemory } from '../../platform/buffers.js'
import type { Clock } from '../../platform/pacer.js'
import type { Venue } from '../../platform/sharing/venue.js'
import { nowMs } from '../../platform/time.js'
import { checkCanDeflate } from '../../platform/zlib.js'
import { KeyOrder } from '../bytes/key-order.js'
import { GIB, KIB, MAX_BLOCK_SIZE_OPTION, MIB } from '../bytes/limits.js'
import type { Compression } from '../codec/compression.js'
import { BloomFilter, type FilterPolicy } from '../table/bloom.js'
import type { TableSchema } from '../table/table-builder.js'
import { checkBoolean, checkFunction, checkInteger, checkOptionNames, wrongArgument } from './checks.js'
import type { DatabaseEvent, Options, TunableOptions } from './types.js'

const ENCRYPTION_KEY_BYTES = 32
const COMPRESSIONS: readonly Compression[] = ['snappy', 'none', 'deflate']

const SIZE_BOUNDS = {
  writeBufferSize: [1, GIB],
  cacheSize: [0, Number.MAX_SAFE_INTEGER],
  blockSize: [1, MAX_BLOCK_SIZE_OPTION],
  blockRestartInterval: [1, 2 ** 30],
  maxFileSize: [1, GIB],
  maxOpenFiles: [1, 2 ** 30],
} as const

type SizeName = keyof typeof SIZE_BOUNDS
export type Tunables = Record<SizeName, number> & { compression: Compression | undefined }

const DEFAULT_TUNABLES: Tunables = {
  writeBufferSize: 16 * MIB,
  cacheSize: 32 * MIB,
  blockSize: 4 * KIB,
  blockRestartInterval: 16,
  maxFileSize: 2 * MIB,
  maxOpenFiles: 1000,
  compression: undefined,
}

const TUNABLE_NAMES = Object.keys(DEFAULT_TUNABLES)
const OPTION_NAMES = [
  ...[
    'createIfMissing',
    'errorIfExists',
    'readOnly',
    'shared',
    'lockTimeoutMs',
    'filter',
    'comparator',
    'encryptionKey',
    'onEvent',
  ],
  ...TUNABLE_NAMES,
]

/** Constants that tests change, to reach in a few writes what takes a real database hours. */
export interface Internals {
  now: Clock
  canUseWorker: boolean
  inlineBytes: number
  workerPatienceMs: number
  manifestRotationBytes: number
  /** `close` flushes a memtable from this size up, so that the next open has little to replay. */
  flushOnCloseBytes: number
  /** Takes the place of the machine's own sockets, lock and clock for a shared database. */
  venue?: Venue
}

const DEFAULT_INTERNALS: Internals = {
  now: nowMs,
  canUseWorker: canShareMemory,
  inlineBytes: 256 * KIB,
  workerPatienceMs: 10_000,
  manifestRotationBytes: 256 * KIB,
  flushOnCloseBytes: MIB,
}

/** The options, checked and with their defaults. */
export interface Settings extends Internals {
  createIfMissing: boolean
  errorIfExists: boolean
  readOnly: boolean
  shared: boolean | 'threads'
  lockTimeoutMs: number
  encryptionKey: Uint8Array | undefined
  onEvent: ((event: DatabaseEvent) => void) | undefined
  schema: TableSchema
  tunables: Tunables
}

function withTunables(base: Tunables, options: TunableOptions): Tunables {
  const tunables = { ...base }
  for (const name of Object.keys(SIZE_BOUNDS) as SizeName[]) {
    const value = options[name]
    if (value !== undefined) tunables[name] = checkInteger(value, name, SIZE_BOUNDS[name][0], SIZE_BOUNDS[name][1])
  }
  const { compression = base.compression } = options
  if (compression !== undefined && !COMPRESSIONS.includes(compression)) {
    throw wrongArgument('compression', "'snappy', 'none' or 'deflate'", compression)
  }
  if (compression === 'deflate') checkCanDeflate()
  return { ...tunables, compression }
}

export function changeTunables(base: Tunables, options: TunableOptions): Tunables {
  checkOptionNames(options, TUNABLE_NAMES)
  return withTunables(base, options)
}

function checkPlugin(plugin: unknown, name: string, required: string[], optional: string[] = []): void {
  if (typeof plugin !== 'object' || plugin === null) throw wrongArgument(name, 'an object', plugin)
  const members = plugin as Record<string, unknown>
  if (typeof members.name !== 'string' || members.name === '')
    throw wrongArgument(`${name}.name`, 'a name', members.name)
  for (const method of [...required, ...optional.filter((each) => members[each] !== undefined)]) {
    checkFunction(members[method], `${name}.${method}`)
  }
}

/** The name is needed in the middle of reads, where no getter of the user's may run. */
function withFixedName(filter: FilterPolicy): FilterPolicy {
  if (filter instanceof BloomFilter) return filter
  return {
    name: filter.name,
    createFilter: (keys) => filter.createFilter(keys),
    keyMayMatch: (key, bytes) => filter.keyMayMatch(key, bytes),
  }
}

function schemaOf({ comparator, filter }: Options): TableSchema {
  if (comparator !== undefined) checkPlugin(comparator, 'comparator', ['compare'], ['separator', 'successor'])
  if (filter !== undefined && filter !== null) checkPlugin(filter, 'filter', ['createFilter', 'keyMayMatch'])
  const defaultFilter = comparator === undefined ? new BloomFilter(10) : null
  return {
    order: new KeyOrder(comparator),
    filter: filter === undefined ? defaultFilter : filter && withFixedName(filter),
    keyFormat: 'internal',
  }
}

/** Returns a copy. The error does not show what was passed, which may be a secret. */
export function checkEncryptionKeyOption(key: Uint8Array | undefined): Uint8Array | undefined {
  if (key === undefined) return undefined
  if (!canEncrypt) {
    throw new VarveError(
      'UNSUPPORTED',
      'encryptionKey cannot be used in a browser. Encrypt the values before storing them',
    )
  }
  if (!isUint8Array(key) || key.length !== ENCRYPTION_KEY_BYTES) {
    throw invalidArgument(`encryptionKey must be a Uint8Array of ${ENCRYPTION_KEY_BYTES} bytes`)
  }
  return new Uint8Array(key)
}

export function toSettings(options: Options = {}, internals: Partial<Internals> = {}): Settings {
  checkOptionNames(options, OPTION_NAMES)
  const { lockTimeoutMs = 0, shared = false, onEvent } = options
  if (typeof shared !== 'boolean' && shared !== 'threads')
    throw wrongArgument('shared', "true, false or 'threads'", shared)
  if (typeof lockTimeoutMs !== 'number' || !(lockTimeoutMs >= 0)) {
    throw wrongArgument('lockTimeoutMs', 'a number from 0 up', lockTimeoutMs)
  }
  if (onEvent !== undefined) checkFunction(onEvent, 'onEvent')
  return {
    ...DEFAULT_INTERNALS,
    ...internals,
    createIfMissing: checkBoolean(options.createIfMissing, 'createIfMissing', true),
    errorIfExists: checkBoolean(options.errorIfExists, 'errorIfExists', false),
    readOnly: checkBoolean(options.readOnly, 'readOnly', false),
    shared,
    lockTimeoutMs,
    encryptionKey: checkEncryptionKeyOption(options.encryptionKey),
    onEvent,
    schema: schemaOf(options),
    tunables: withTunables(DEFAULT_TUNABLES, options),
  }
}
