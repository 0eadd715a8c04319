// Putting an open database together, and taking it apart again.

import loadWatch from 'lazy:feature:watch'
import { whileFailing } from '../../base/errors.js'
import type { Settings } from '../arguments/settings.js'
import { CallGate } from '../calls/call-gate.js'
import { ArenaPool } from '../memtable/arena-pool.js'
import { Follower } from '../recovery/follower.js'
import type { Recovered } from '../recovery/recovery.js'
import { recover } from '../recovery/recovery.js'
import type { TransactionContext } from '../transaction/context.js'
import { TurnLine } from '../transaction/turn-line.js'
import type { LocationArgument } from '../tree/database-location.js'
import { DatabaseLocation } from '../tree/database-location.js'
import type { Parts } from '../tree/parts.js'
import { createParts } from '../tree/parts.js'
import type { Watchers } from '../watch/watchers.js'
import { workerAccessOf } from '../write/compactor.js'
import type { WritePath } from '../write/write-path.js'
import { Writer } from '../write/writer.js'

/** All that one handle works with. */
export interface OpenDatabase extends Parts, TransactionContext {
  /** Undefined if it is read-only. */
  readonly writer: WritePath | undefined
  refresh(): Promise<void>
  /** Called at the first watch. */
  makeWatchers(): Watchers
  /** Called once, when the gate is closed and the calls under way have ended. */
  shutDown(): Promise<void>
}

/** Throws what can be known to be wrong before the folder is held. */
export function locate(given: LocationArgument, settings: Settings): DatabaseLocation {
  const location = new DatabaseLocation(given, settings.encryptionKey)
  if ((settings.readOnly || !settings.createIfMissing) && !location.hasDatabaseFiles()) throw location.notFound()
  location.checkReadable()
  return location
}

export async function openDatabase(location: DatabaseLocation, settings: Settings): Promise<OpenDatabase> {
  const parts = createParts(location, settings)
  const { tree } = parts
  try {
    const follower = settings.readOnly ? await startFollower(parts) : undefined
    const writer = settings.readOnly ? undefined : await startWriter(parts)
    return {
      ...parts,
      writer,
      gate: new CallGate(parts, writer),
      turns: new TurnLine(),
      arbiter: undefined,
      refresh: async () => follower?.refresh(),
      makeWatchers: () => loadWatch().watchersOf(parts, writer),
      shutDown: () => shutDown(parts, writer),
    }
  } catch (error) {
    whileFailing(() => tree.tables.close())
    whileFailing(() => location.letGo())
    throw error
  }
}

export async function shutDown({ location, tree }: Parts, writer: Pick<Writer, 'close'> | undefined): Promise<void> {
  try {
    if (writer === undefined) tree.tables.close()
    else await writer.close()
  } finally {
    tree.blocks.resize(0)
    location.letGo()
  }
}

async function startFollower(parts: Parts): Promise<Follower> {
  const { location, settings } = parts
  location.hold({ creates: false })
  const follower = new Follower(parts)
  await follower.refresh()
  if (settings.errorIfExists) throw location.alreadyExists()
  return follower
}

async function startWriter(parts: Parts): Promise<Writer> {
  const { location, settings, pacer } = parts
  const lock = await location.lock(settings.lockTimeoutMs, { creates: settings.createIfMissing })
  let recovered: Recovered | undefined
  try {
    // The last holder of the lock may have created the database.
    location.checkReadable()
    const arenas = new ArenaPool(workerAccessOf(parts) !== undefined)
    recovered = await pacer.run(recover(parts, arenas))
    return new Writer(parts, recovered, arenas, lock)
  } catch (error) {
    whileFailing(() => recovered?.manifest.close())
    await lock.release()
    throw error
  }
}
