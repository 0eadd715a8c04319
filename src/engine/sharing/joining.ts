// The first open of a shared database in a thread: it becomes the owner, or finds the one that there is.

import { VarveError } from '../../base/errors.js'
import type { Link } from '../../platform/sharing/venue.js'
import { Beacon, isLive, type Notice, termsIn } from './beacon.js'
import { proofFileName, randomName } from './handshake.js'
import type { Member } from './member.js'
import type { Site } from './site.js'

/** An owner has the lock a moment before it has a beacon, and a moment after. */
const UNANNOUNCED_MS = 1500
/** One that has announced itself may have large journals to recover. */
const STARTING_MS = 30_000
const RETRY_MS = 10
const PROBE_MS = 1000

type Finding = 'serving' | 'starting' | { reason: string; isFinal?: true }

/** Gives the reason if the owner cannot be reached. The system accepts a link even while the owner is busy. */
function probe({ venue }: Site, term: string): Promise<string | undefined> {
  return new Promise((resolve) => {
    const end = (reason?: string): void => {
      cancelTimer()
      link.close()
      resolve(reason)
    }
    const link: Link = venue.connect(term, { onConnect: end, onData: () => end(), onEnd: end }, false)
    const cancelTimer = venue.startTimer(() => end('it accepts no connection'), PROBE_MS, true)
  })
}

function noticeOf({ venue }: Site, term: string): Notice | undefined {
  const beacon = Beacon.open(venue, term)
  try {
    return beacon?.read()
  } finally {
    beacon?.close()
  }
}

async function findOwner(site: Site): Promise<Finding> {
  let finding: Finding = { reason: 'a writer that is not shared. Open that one with shared too' }
  for (const term of termsIn(site.folder)) {
    const notice = noticeOf(site, term)
    if (notice?.phase === 'void') finding = { reason: 'a shared owner that runs another version of varvedb' }
    if (notice === undefined || !isLive(notice)) continue
    const failure = await probe(site, term)
    if (failure !== undefined) {
      finding = { reason: `a shared owner that cannot be reached (${failure}), as from another container` }
    } else if (notice.processId !== site.processId) {
      const whom = notice.processId === 0 ? 'other processes too' : 'the threads of its own process alone'
      return { reason: `an owner that shares it with ${whom}`, isFinal: true }
    } else {
      return notice.phase === 'serving' ? 'serving' : 'starting'
    }
  }
  return finding
}

function startAsGuest(member: Member): void {
  const { location, settings, venue } = member.site
  if (settings.errorIfExists) throw location.alreadyExists()
  location.checkReadable()
  // Better here than at the first write.
  const trial = proofFileName(randomName())
  venue.makeFile(trial).close()
  venue.removeFile(trial)
  member.startAsGuest()
}

async function tryStartAsOwner(member: Member): Promise<boolean> {
  const { location, venue } = member.site
  const lock = await venue.tryLock()
  if (lock === undefined) return false
  try {
    // The last holder of the lock may have created the database.
    location.checkReadable()
    member.startAsOwner(lock)
    return true
  } catch (error) {
    await lock.release()
    throw error
  }
}

export async function join(member: Member): Promise<void> {
  const { site } = member
  const { venue, location, settings } = site
  const startMs = venue.now()
  let announcedMs = startMs
  for (;;) {
    const lookedMs = venue.now()
    const finding = await findOwner(site)
    if (finding === 'serving') return startAsGuest(member)
    if (finding === 'starting') announcedMs = venue.now()
    else if (await tryStartAsOwner(member)) return
    const waitedMs = lookedMs - startMs
    const isHopeless =
      finding === 'starting' ? waitedMs >= STARTING_MS : finding.isFinal || lookedMs - announcedMs >= UNANNOUNCED_MS
    if (isHopeless && waitedMs >= settings.lockTimeoutMs) {
      const holder = finding === 'starting' ? 'a shared owner that has not finished opening it' : finding.reason
      throw new VarveError('LOCKED', `The database in ${location.name} is held by ${holder}`)
    }
    await new Promise<void>((resolve) => venue.startTimer(resolve, RETRY_MS, true))
  }
}
