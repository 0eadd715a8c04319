// A read-only database: one point in time of a folder that another process may be changing.

import { isMissingFile, VarveError } from '../../base/errors.js'
import { CURRENT, numberedFiles } from '../../base/file-names.js'
import type { InputFile } from '../storage/files.js'
import type { Folder } from '../storage/folder.js'
import type { DatabaseLocation } from '../tree/database-location.js'
import type { Parts } from '../tree/parts.js'
import type { Tree } from '../tree/tree.js'
import { checkNotRolledBack } from '../version/stored-version.js'
import { FollowedTables } from './followed-tables.js'
import { type HeldJournals, holdingJournals } from './held-journals.js'
import { ReplayedWrites } from './journal-replay.js'
import { JournalTail } from './journal-tail.js'
import { droppedTailOf, reportRecovery } from './recovery.js'

const MAX_ATTEMPTS = 1000

export class Follower {
  readonly tables: FollowedTables
  /** Set while the folder may have only grown at the end of its last journal. `outline` is all the rest of it. */
  private following: { outline: string; journal: string; tail: JournalTail } | undefined
  private lastRefresh: Promise<unknown> | undefined
  private readonly location: DatabaseLocation
  private readonly folder: Folder
  private readonly tree: Tree

  constructor(private readonly parts: Parts) {
    this.location = parts.location
    this.folder = parts.folder
    this.tree = parts.tree
    this.tables = new FollowedTables(parts)
  }

  /** Moves to a state that has every write completed before the call. If that fails, it stays at a sound one. */
  refresh(): Promise<void> {
    const { pacer, location } = this.parts
    const isFirst = this.lastRefresh === undefined
    const refresh = Promise.resolve(this.lastRefresh).then(() => {
      // Only once its own database is gone does a reader go by the path again.
      if (!isFirst && location.disk?.isGone()) location.hold({ creates: false })
      return pacer.run(this.load(isFirst))
    })
    // The caller is given the error. The next refresh only waits for this one to end.
    this.lastRefresh = Promise.allSettled([refresh]).then(() => undefined)
    return refresh
  }

  /** For when something else has brought the tree up to date. */
  forgetPlace(): void {
    this.following = undefined
  }

  /** The steps of `refresh`. The first load reports what it has recovered. */
  *load(isFirst: boolean): Generator<void, void> {
    const { location, tables } = this
    if (yield* this.followJournal()) return
    tables.startOver()
    for (let attempt = 1; ; attempt++) {
      tables.startReading()
      const hasChanged = tables.changeTest()
      let isRetrying = false
      try {
        return yield* holdingJournals(location, (journals) => this.loadWith(journals, isFirst))
      } catch (error) {
        // A writer removes a file only after it has changed the MANIFEST. If that stood still, the fault is real.
        if (!hasChanged()) throw error
        if (attempt === MAX_ATTEMPTS) {
          throw new VarveError('IO_ERROR', 'The database changes too quickly to be read. Try again', { cause: error })
        }
        isRetrying = true
      } finally {
        tables.forgetUnused(isRetrying)
      }
      yield
    }
  }

  private *loadWith(journals: HeldJournals, isFirst: boolean): Generator<void, void> {
    const { folder, schema, tunables, events, tree } = this.parts
    const { tables } = this
    const outline = this.outline()
    const { manifest: state, names, version } = tables.read()
    const needed = journals.neededBy(state)
    tables.checkSameDatabase()
    tables.holdOpen(version)

    const writes = new ReplayedWrites(tree.order, tunables.writeBufferSize)
    const found = yield* writes.replay(needed, state)
    yield* checkNotRolledBack(folder, state, names, schema, found.firstSequence)

    tree.lastSequence = Math.max(state.lastSequence, found.lastSequence)
    tree.publish(writes.memtables.toReversed(), version)
    // The old state's tables may have left no room before.
    tables.holdOpen(version)
    tables.hasMissedTable = false
    if (isFirst) reportRecovery(events, found.records, [...droppedTailOf(state), ...found.dropped])
    const journal = needed.at(-1)?.name
    const endsInLastJournal = found.dropped.every(({ file, offset }) => file === journal && offset === found.goodEnd)
    if (outline !== undefined && journal !== undefined && outline.endsWith(journal) && endsInLastJournal) {
      this.following = { outline, journal, tail: new JournalTail(writes, found.goodEnd, tree.lastSequence) }
    }
  }

  /** Says whether the end of the last journal was all that had to be read. */
  private *followJournal(): Generator<void, boolean> {
    const { following, tree } = this
    this.following = undefined
    if (following === undefined || this.tables.hasMissedTable) return false
    const names = new Set(this.folder.list())
    const hasAllTables = tree.version.tables().every(({ name }) => names.has(name))
    if (!hasAllTables || this.outline([...names]) !== following.outline) return false
    const { tail } = following
    const file = this.tryOpen(following.journal)
    try {
      if (file === undefined || !(yield* tail.readOn(file)) || this.outline() !== following.outline) return false
    } finally {
      file?.close()
    }
    const { memtables } = tail.writes
    if (memtables.length !== tree.state.memtables.length) tree.publish(memtables.toReversed(), tree.version)
    tree.lastSequence = tail.lastSequence
    this.following = following
    return true
  }

  /** Changes with the MANIFEST and with every journal but the last. Undefined if the storage cannot tell. */
  private outline(names = this.folder.list()): string | undefined {
    const { location } = this
    const journals = numberedFiles(names, 'journal').map(({ name }) => name)
    const manifests = numberedFiles(names, 'manifest').map(({ name }) => name)
    const identities = [CURRENT, ...manifests, ...journals.slice(0, -1)].map((name) => location.identityOf(name))
    return identities.includes(undefined)
      ? undefined
      : [...identities, this.tables.manifestPosition(), ...journals].join()
  }

  private tryOpen(name: string): InputFile | undefined {
    try {
      return this.folder.open(name)
    } catch (error) {
      if (isMissingFile(error) || this.location.isPendingRemoval(name)) return undefined
      throw error
    }
  }
}
