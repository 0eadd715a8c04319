import { ioError, VarveError } from '../../base/errors.js'
import type { CancelTimer } from '../../platform/time.js'
import { Follower } from '../recovery/follower.js'
import { Beacon, isLive, LEASE_MS, type Notice, VOID } from './beacon.js'
import { Mirror } from './mirror.js'
import { runToEnd, type Site } from './site.js'

const MIRROR_ATTEMPTS = 4
/** A handle that does not read looks this often, so that it does not keep removed files open for long. */
const IDLE_LOOK_MS = 10_000

/** Brings a guest's tree up to date with every write that has completed, before each read. */
export class Freshness {
  private readonly follower: Follower
  private readonly mirror: Mirror
  private beacon: Beacon | undefined = undefined
  /** Of the notice that the mirror has caught up with, if it has. */
  private arrangement: number | undefined = undefined
  /** Whether the notice that was seen last says so. */
  private isQuiet = false
  private leaseEndMs = -Infinity
  private cancelTimer: CancelTimer | undefined = undefined

  constructor(private readonly site: Site) {
    const { tree } = site
    tree.isFollowing = true
    tree.keepTablesOpen()
    this.follower = new Follower(site)
    this.mirror = new Mirror(site, this.follower.tables)
    this.lookLater()
  }

  catchUp(): void {
    if (!this.isQuiet) {
      if (this.beacon?.isAsSeen() !== true) this.update()
      return
    }
    const { venue } = this.site
    const startMs = venue.now()
    if (startMs < this.leaseEndMs) return
    if (this.beacon?.isAsSeen() !== true) this.update()
    // A clock that has not moved during a system call is too coarse to time a lease.
    else if (venue.now() > startMs) this.leaseEndMs = startMs + LEASE_MS
  }

  /** For when a write has been seen in the journal, perhaps before it was announced. */
  suspect(): void {
    this.isQuiet = false
    this.beacon?.markUnseen()
  }

  close(): void {
    this.cancelTimer?.()
    this.leaveTerm()
  }

  private update(): void {
    let notice = this.beacon?.read() ?? VOID
    if (!isLive(notice)) {
      this.leaveTerm()
      // Any live one will do: an owner retires all others before it takes a write.
      this.beacon = Beacon.find(this.site.venue, this.site.folder, isLive)
      notice = this.beacon?.read() ?? VOID
    }
    this.suspect()
    if (notice.phase === 'serving' && this.tryMirror(notice)) {
      this.follower.forgetPlace()
    } else {
      this.mirror.reset()
      runToEnd(this.follower.load(false))
    }
    if (!isLive(notice)) return
    this.beacon?.markSeen()
    this.isQuiet = notice.isQuiet
  }

  private tryMirror({ arrangement, sequence }: Notice): boolean {
    const { mirror } = this
    const { tree } = this.site
    for (let attempt = 0; attempt < MIRROR_ATTEMPTS; attempt++) {
      const hasSameFiles = this.arrangement === arrangement
      this.arrangement = undefined
      try {
        if (!(hasSameFiles && mirror.readOn()) && !mirror.rearrange()) continue
        this.arrangement = arrangement
        if (tree.lastSequence >= sequence) return true
        mirror.reset()
      } catch (error) {
        // If it is no race with the owner, the follower meets it too and reports it.
        if (!(error instanceof VarveError)) throw error
      }
    }
    return false
  }

  private leaveTerm(): void {
    this.beacon?.close()
    this.beacon = undefined
    this.arrangement = undefined
    this.mirror.reset()
  }

  private lookLater(): void {
    const look = (): void => {
      this.lookLater()
      try {
        const notice = this.beacon?.read() ?? VOID
        if (!isLive(notice) || notice.arrangement !== this.arrangement) this.update()
      } catch (error) {
        this.site.events.warn(ioError(error, 'follow the owner'))
      }
    }
    this.cancelTimer = this.site.venue.startTimer(look, IDLE_LOOK_MS, false)
  }
}
