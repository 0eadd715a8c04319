// Opening the database that a command names as its first operand.
import { readManifest } from '../format/index.js'
import { type Compression, type Database, type DatabaseEvent, type Options, open, VarveError } from '../index.js'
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
}

function checkOrder(directory: string, encryptionKey: Buffer | undefined): void {
  let comparator: string | undefined
  try {
    comparator = readManifest(directory, { encryptionKey }).comparator
  } catch (error) {
    // Opening says more about damage, and repair is there to deal with it.
    if (!hasCode(error, 'CORRUPTION')) throw error
  }
  if (comparator === undefined || comparator === BYTEWISE) return
  const reason = `This command needs the order of the keys, which only the program with the comparator "${comparator}" knows`
  throw new VarveError('COMPARATOR_MISMATCH', `${reason}. "varvedb dump" and "varvedb stats" work without it`)
}

export async function findTarget(context: Context, { mayCreate = false } = {}): Promise<Target> {
  const [directory] = context.operands
  const encryptionKey = await encryptionKeyOf(context)
  if (mayCreate && isVacant(directory)) return { directory, encryptionKey, isNew: true }
  requireDatabase(directory, mayCreate ? 'To create one, name a new or empty folder' : undefined)
  if (hasCurrent(directory)) checkOrder(directory, encryptionKey)
  return { directory, encryptionKey, isNew: false }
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
  { directory, encryptionKey }: Target,
  use: (db: Database) => Promise<T>,
  options: Options = {},
): Promise<T> {
  const read = async (): Promise<T> => {
    const db = await open(directory, { ...options, readOnly: true, encryptionKey })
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
