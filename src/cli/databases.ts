// Opening the database that a command names as its first operand.

import { indexedDbComparator } from '../chrome/index.js'
import { readManifest } from '../format/index.js'
import { type Compression, type Database, type DatabaseEvent, type Options, open, VarveError } from '../index.js'
import { looksLikeIndexedDb } from './chrome/lost-manifest.js'
import type { Context } from './command.js'
import { COMPRESSIONS, safeCompression } from './compression.js'
import { encryptionKeyOf } from './encryption-key.js'
import { hasCode } from './failures.js'
import { choiceOf } from './flags.js'
import { hasCurrent, hasSharedOwner, isVacant, requireDatabase } from './folders.js'
import { untilInterrupted } from './interrupts.js'
import { formatBytes } from './units.js'

const BYTEWISE = 'leveldb.BytewiseComparator'

/** A database that has been looked at, and not touched. */
export interface Target {
  directory: string
  encryptionKey: Buffer | undefined
  isNew: boolean
  /** Undefined if the keys are in bytewise order, or the MANIFEST cannot say. */
  comparatorName: string | undefined
}

export const isIndexedDb = ({ comparatorName }: Target): boolean => comparatorName === indexedDbComparator.name
export const hasKnownOrder = (target: Target): boolean => target.comparatorName === undefined || isIndexedDb(target)

/** Undefined if the MANIFEST cannot say. */
function recordedComparatorOf(directory: string, encryptionKey: Buffer | undefined): string | undefined {
  try {
    return hasCurrent(directory) ? readManifest(directory, { encryptionKey }).comparator : undefined
  } catch (error) {
    // Opening says more about damage, and repair is there to deal with it.
    if (hasCode(error, 'CORRUPTION')) return undefined
    throw error
  }
}

/** What a command does with a database, from the least that it needs to know to the most. */
type Use = 'files' | 'read' | 'write' | 'create'

function checkOrder(target: Target, use: Use, isRecorded: boolean): void {
  if (use !== 'files' && !hasKnownOrder(target)) {
    const reason = `This command needs the order of the keys, which only the program with the comparator "${target.comparatorName}" knows`
    throw new VarveError('COMPARATOR_MISMATCH', `${reason}. "varvedb dump", stats, backup and verify work without it`)
  }
  if (
    (use === 'write' || use === 'create') &&
    (isIndexedDb(target) || (!isRecorded && looksLikeIndexedDb(target.directory)))
  ) {
    const reason = "This is Chrome's IndexedDB, whose records, indexes and blobs only Chrome can keep in step"
    throw new VarveError('COMPARATOR_MISMATCH', `${reason}. varvedb only reads it`)
  }
}

export async function findTarget(context: Context, use: Use = 'read'): Promise<Target> {
  const [directory] = context.operands
  const isNew = use === 'create' && isVacant(directory)
  const encryptionKey = await encryptionKeyOf(context, { isForNewDatabase: isNew })
  if (isNew) return { directory, encryptionKey, isNew, comparatorName: undefined }
  requireDatabase(directory, use === 'create' ? 'To create one, name a new or empty folder' : undefined)
  const recorded = recordedComparatorOf(directory, encryptionKey)
  const target = { directory, encryptionKey, isNew, comparatorName: recorded === BYTEWISE ? undefined : recorded }
  checkOrder(target, use, recorded !== undefined)
  return target
}

export function compressionFor({ flags }: Context, { directory, encryptionKey, isNew }: Target): Compression {
  return choiceOf(flags, 'compression', COMPRESSIONS) ?? (isNew ? 'snappy' : safeCompression(directory, encryptionKey))
}

/** For commands that write a lot, where the cautious default costs space. */
export function noteIfUncompressed({ flags, terminal }: Context, db: Database): void {
  if (flags.compression !== undefined || flags.json || db.stats().compression !== 'none') return
  terminal.note('Not compressing, as no table shows that the owner can read it. --compression snappy overrides this')
}

/** Ctrl-C does not wait for `use`, since it holds no lock and leaves the database as it is. */
export async function reading<T>(
  { signal }: Context,
  target: Target,
  use: (db: Database) => Promise<T>,
  options: Options = {},
): Promise<T> {
  const read = async (): Promise<T> => {
    const { directory, encryptionKey } = target
    const comparator = isIndexedDb(target) ? indexedDbComparator : undefined
    const db = await open(directory, { ...options, readOnly: true, encryptionKey, comparator })
    try {
      return await use(db)
    } finally {
      await db.close()
    }
  }
  return untilInterrupted(read(), signal)
}

/** It joins a shared owner if there is one, or one that has just come, and otherwise has the database to itself. */
async function openToWrite(directory: string, options: Options): Promise<Database> {
  try {
    if (!hasSharedOwner(directory)) return await open(directory, options)
  } catch (error) {
    if (!hasCode(error, 'LOCKED') || !hasSharedOwner(directory)) throw error
  }
  return open(directory, { ...options, shared: true })
}

/** Everything that `use` wrote is durable when this ends, whether or not `use` succeeded. */
export async function writing<T>(context: Context, target: Target, use: (db: Database) => Promise<T>): Promise<T> {
  const { terminal, signal } = context
  const { directory, encryptionKey, isNew } = target
  const onEvent = (event: DatabaseEvent): void => {
    if (event.type === 'error' && !event.writesStopped) terminal.note(event.error.message)
    if (event.type !== 'recovery') return
    for (const { file, bytes, savedAs } of event.dropped) {
      terminal.note(`The last ${formatBytes(bytes)} of ${file} held no whole record. A copy is in ${savedAs}`)
    }
    for (const name of event.movedToLost) terminal.note(`A file that the database does not use is now ${name}`)
  }
  const compression = compressionFor(context, target)
  signal.throwIfAborted()
  const db = await openToWrite(directory, { createIfMissing: isNew, encryptionKey, compression, onEvent })
  try {
    if (isNew && !context.flags.json) terminal.note(`Created a database in "${directory}"`)
    signal.throwIfAborted()
    return await use(db)
  } finally {
    await db.close()
  }
}
