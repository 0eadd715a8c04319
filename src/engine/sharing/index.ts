// The entry point of sharing, which is loaded at the first open that asks for it.

import { VarveError, whileFailing } from '../../base/errors.js'
import { checkCanSync } from '../../platform/files/system-differences.js'
import { DiskVenue } from '../../platform/sharing/disk-venue.js'
import type { Venue } from '../../platform/sharing/venue.js'
import type { Settings } from '../arguments/settings.js'
import type { Database } from '../database/database.js'
import type { DatabaseLocation } from '../tree/database-location.js'
import { PROTOCOL } from './beacon.js'
import { join } from './joining.js'
import { Membership } from './membership.js'

/** `started` does not reject. */
type Memberships = Map<
  string,
  { membership: Pick<Membership, 'ending' | 'checkCompatible' | 'addHandle'>; started: Promise<unknown> }
>

/**
 * A thread has one member for each folder, since a handle cannot block for an owner on its own thread. That holds even
 * if a bundler or a reload has put several copies of this module there.
 */
const globals = globalThis as { [key: symbol]: Memberships | undefined }
const KEY = Symbol.for(`varvedb.memberships.${PROTOCOL}`)
globals[KEY] ??= new Map()
const memberships = globals[KEY]

function venueOf({ disk }: DatabaseLocation, { venue }: Settings): Venue {
  if (venue !== undefined) return venue
  if (disk === undefined) throw new VarveError('UNSUPPORTED', 'Only a folder on disk can be shared, and not a Storage')
  return new DiskVenue(disk)
}

async function start(membership: Membership, { readOnly, errorIfExists }: Settings): Promise<void> {
  const { member } = membership
  try {
    if (readOnly) member.startAsReader()
    else await join(member)
    if (readOnly && errorIfExists) throw member.site.location.alreadyExists()
  } catch (error) {
    // The first failure is the one to report.
    await Promise.allSettled([membership.end()])
    throw error
  }
}

export async function openShared(location: DatabaseLocation, settings: Settings): Promise<Database> {
  const { readOnly, createIfMissing, shared } = settings
  if (!readOnly && location.disk !== undefined) checkCanSync()
  location.hold({ creates: createIfMissing && !readOnly })
  let isLocationKept = false
  try {
    const venue = venueOf(location, settings)
    const key = readOnly ? '' : `${venue.identity} ${shared}`
    for (let known = memberships.get(key); known !== undefined; known = memberships.get(key)) {
      const { membership } = known
      await known.started
      if (membership.ending === undefined) {
        location.checkReadable()
        membership.checkCompatible(settings)
        return membership.addHandle(settings)
      }
      await membership.ending
    }
    const membership = new Membership(location, settings, venue, () => memberships.delete(key))
    const handle = membership.addHandle(settings)
    isLocationKept = true
    const started = start(membership, settings)
    if (!readOnly) memberships.set(key, { membership, started: Promise.allSettled([started]) })
    await started
    return handle
  } finally {
    if (!isLocationKept) whileFailing(() => location.letGo())
  }
}
