import { ioError, whileFailing } from '../../base/errors.js'
import { numberedFiles } from '../../base/file-names.js'
import type { StorageLock } from '../../base/storage.js'
import type { CancelTimer } from '../../platform/time.js'
import { ArenaPool } from '../memtable/arena-pool.js'
import type { BatchBuilder } from '../memtable/batch.js'
import { type Recovered, recover } from '../recovery/recovery.js'
import { workerAccessOf } from '../write/compactor.js'
import type { WriteObserver } from '../write/write-path.js'
import { Writer } from '../write/writer.js'
import { Beacon, beaconName, isLive, LEASE_MS, type Notice, termsIn, VOID } from './beacon.js'
import { randomName } from './handshake.js'
import { keepJournals } from './kept-journals.js'
import { Ledger } from './ledger.js'
import { Reception } from './reception.js'
import { runToEnd, type Site } from './site.js'

/** The lock is let go only after the beacon has been retired, so the writer is given none to let go. */
const NO_LOCK: StorageLock = { release: async () => {} }

const QUIET_AFTER_MS = 10

/** The handle that has the lock: it writes the files, announces each change, and takes the writes of the others. */
export class Owner implements WriteObserver {
  readonly writer: Writer
  private readonly beacon: Beacon
  private readonly ledger: Ledger
  private readonly notice: Notice
  private readonly reception: Reception
  /** It outlasts a failure to announce the end of a quiet. */
  private mayBeLeased = false
  private cancelTimer: CancelTimer | undefined = undefined

  /** If it throws, the tree is as it was, and the caller still has the lock. */
  constructor(
    private readonly site: Site,
    private readonly lock: StorageLock,
    private readonly onWrite: (batch: BatchBuilder) => void,
  ) {
    const { venue, tree, processId } = site
    const term = randomName()
    const { isFollowing, reclaimer } = tree
    this.beacon = new Beacon(term, venue.makeFile(beaconName(term)))
    this.ledger = new Ledger(this.beacon)
    this.notice = { phase: 'starting', isQuiet: false, processId, arrangement: 0, sequence: 0 }
    this.reception = new Reception(site, term, this.ledger)
    let recovered: Recovered | undefined
    try {
      this.reception.listen()
      this.beacon.write(this.notice)
      keepJournals(site, this.journalsWithWrites())
      const arenas = new ArenaPool(workerAccessOf(site) !== undefined)
      tree.isFollowing = false
      recovered = runToEnd(recover(site, arenas))
      this.notice.phase = 'serving'
      this.notice.sequence = recovered.manifest.flushed.lastSequence
      this.beacon.write(this.notice)
      this.retireEarlierTerms()
      this.writer = new Writer(site, recovered, arenas, NO_LOCK)
    } catch (error) {
      Object.assign(tree, { isFollowing, reclaimer })
      whileFailing(() => recovered?.manifest.close())
      whileFailing(() => this.retire(VOID))
      this.reception.close()
      throw error
    }
    this.writer.observer = this
    this.reception.serve(this.writer)
    this.awaitQuiet()
  }

  beforeWrite(): void {
    this.ledger.writeOut()
  }

  afterWrite(batch: BatchBuilder): void {
    const { notice } = this
    const wasQuiet = notice.isQuiet
    this.onWrite(batch)
    notice.isQuiet = false
    this.announce()
    if (wasQuiet) this.awaitQuiet()
  }

  afterRearranging(): void {
    this.notice.arrangement = (this.notice.arrangement + 1) >>> 0
    this.announce()
  }

  beforeRemovingJournals(names: string[]): void {
    const numbers = numberedFiles(names).map(({ number }) => number)
    keepJournals(this.site, numbers)
  }

  /** The guests' links end last, so that they find the lock free. */
  async close(): Promise<void> {
    let last = VOID
    try {
      await this.reception.stopServing()
      await this.writer.close()
      last = { ...this.notice, phase: 'retired', sequence: this.site.tree.lastSequence }
    } finally {
      try {
        this.retire(last)
      } finally {
        await this.lock.release().finally(() => this.reception.close())
      }
    }
  }

  private announce(): void {
    this.notice.sequence = this.site.tree.lastSequence
    this.mayBeLeased ||= this.notice.isQuiet
    this.beacon.write(this.notice)
    if (!this.mayBeLeased || this.notice.isQuiet) return
    this.site.venue.letPass(LEASE_MS)
    this.mayBeLeased = false
  }

  private awaitQuiet(): void {
    const { tree, venue, events } = this.site
    const { lastSequence } = tree
    const look = (): void => {
      if (tree.lastSequence !== lastSequence) {
        this.awaitQuiet()
        return
      }
      try {
        this.notice.isQuiet = true
        this.announce()
      } catch (error) {
        events.warn(ioError(error, 'announce that nothing is being written'))
      }
    }
    this.cancelTimer = venue.startTimer(look, QUIET_AFTER_MS, false)
  }

  private journalsWithWrites(): number[] {
    const { folder } = this.site
    const journals = numberedFiles(this.site.location.existing(folder.list()), 'journal')
    return journals.filter(({ name }) => folder.reading(name, (file) => file.size()) > 0).map(({ number }) => number)
  }

  /** No write has been taken since they ended, so what was recovered is where they ended. */
  private retireEarlierTerms(): void {
    const { venue, folder } = this.site
    for (const term of termsIn(folder)) {
      if (term === this.beacon.term) continue
      const beacon = Beacon.open(venue, term, 'write')
      try {
        if (beacon !== undefined && isLive(beacon.read())) beacon.write({ ...this.notice, phase: 'retired' })
      } finally {
        beacon?.close()
      }
      this.tidy(beaconName(term), () => venue.forget(term))
    }
    venue.letPass(LEASE_MS)
    this.removeProofs()
  }

  private retire(last: Notice): void {
    const { beacon } = this
    this.cancelTimer?.()
    try {
      beacon.write(last)
      this.site.venue.letPass(LEASE_MS)
    } finally {
      beacon.close()
    }
    this.tidy(beaconName(beacon.term))
    if (last.phase === 'retired') this.removeProofs()
  }

  /** Only when no earlier term is live, or a guest could take this for the work of someone who poses as its owner. */
  private removeProofs(): void {
    for (const name of this.site.folder.list()) if (/^SHARED-[0-9a-f]+\.proof$/.test(name)) this.tidy(name)
  }

  /** What is left does no harm. */
  private tidy(name: string, removeMore = (): void => {}): void {
    try {
      this.site.venue.removeFile(name)
      removeMore()
    } catch (error) {
      this.site.events.warn(ioError(error, 'remove', name))
    }
  }
}
