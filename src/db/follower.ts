// A read-only database: one point in time of a folder that another process may be changing.
import { VarveError } from '../errors.js'

import { numberedFiles } from '../storage/file-names.js'
import { type InputFile, isMissingFile } from '../storage/folder.js'
import type { Table } from '../table/table.js'
import { readCurrent } from '../version/current.js'
import { ManifestState } from '../version/manifest-state.js'
import { checkNotRolledBack, storedVersion } from '../version/stored-version.js'
import type { Version } from '../version/version.js'
import { ReplayedWrites, replayJournals } from './journal-replay.js'
import { checkNoOrphanedData, droppedTailOf, reportRecovery } from './recovery.js'
import type { Tree } from './tree.js'

const MAX_ATTEMPTS = 1000

function removedByWriter(name: string): VarveError {
  const message = `${name} has been removed by the database's writer. Call refresh() and read again`
  return new VarveError('IO_ERROR', message, { file: name })
}

export class Follower {
  private manifest: ManifestState | undefined
  /** The tables of the present state and those opened on the way to the next, by name and file identity. */
  private readonly known = new Map<string, Table>()
  private loadCount = 0
  private lastRefresh: Promise<unknown> | undefined

  constructor(private readonly tree: Tree) {
    tree.tables.whenMissing = removedByWriter
    tree.reclaimer = { tablesUnused: (tables) => tree.closeTables(tables), memtableUnused() {} }
  }

  /** Moves to a state that has every write completed before the call. If that fails, it stays at a sound one. */
  refresh(): Promise<void> {
    const isFirst = this.lastRefresh === undefined
    const refresh = Promise.resolve(this.lastRefresh).then(() => this.tree.pacer.run(this.load(isFirst)))
    // The caller is given the error. The next refresh only waits for this one to end.
    this.lastRefresh = Promise.allSettled([refresh]).then(() => undefined)
    return refresh
  }

  /**
   * The journals are opened before the MANIFEST is read. Whatever the writer does in between, each write up to some
   * point is then in a table that the MANIFEST lists or in a journal that is held open.
   */
  private *load(isFirst: boolean): Generator<void, void> {
    // The database may have been destroyed and made again, with the same names.
    this.manifest = undefined
    this.loadCount++
    for (let attempt = 1; ; attempt++) {
      const journals = new Map<number, InputFile>()
      const positionBefore = this.manifestPosition()
      let isRetrying = false
      try {
        this.openJournals(journals)
        return yield* this.loadWith(journals, isFirst)
      } catch (error) {
        // A writer removes a file only after it has changed the MANIFEST. If that stood still, the fault is real.
        if (this.manifestPosition() === positionBefore) throw error
        if (attempt === MAX_ATTEMPTS) {
          throw new VarveError('IO_ERROR', 'The database changes too quickly to be read. Try again', { cause: error })
        }
        isRetrying = true
      } finally {
        for (const file of journals.values()) file.close()
        this.forgetUnused(isRetrying)
      }
    }
  }

  private *loadWith(journals: Map<number, InputFile>, isFirst: boolean): Generator<void, void> {
    const { tree } = this
    const { folder } = tree.place
    const { schema } = tree.settings
    const state = this.readManifest()
    const names = folder.list()
    const version = storedVersion(state, names, schema, (table) => this.reuse(table))
    this.holdOpen(version)

    const writes = new ReplayedWrites(tree)
    const needed = [...journals].filter(([number]) => state.needsJournal(number)).map(([, file]) => file)
    const dropped = yield* replayJournals(needed, state, writes)
    checkNotRolledBack(folder, state, names, schema, writes.firstSequence)

    tree.lastSequence = Math.max(state.lastSequence, writes.lastSequence)
    tree.publish(writes.memtables.reverse(), version)
    // The old state's tables may have left no room before.
    this.holdOpen(version)
    if (isFirst) reportRecovery(tree, writes.records, [...droppedTailOf(state), ...dropped])
  }

  private openJournals(journals: Map<number, InputFile>): void {
    const { folder } = this.tree.place
    // A listing may miss a file that is made while it runs and show a later one. A second has all up to the first's.
    const newest = numberedFiles(folder.list(), 'journal').at(-1)?.number ?? -1
    for (const { name, number } of numberedFiles(folder.list(), 'journal')) {
      try {
        if (number <= newest) journals.set(number, folder.open(name))
      } catch (error) {
        if (!isMissingFile(error)) throw error
      }
    }
  }

  private readManifest(): ManifestState {
    const { place } = this.tree
    const name = readCurrent(place.folder)
    if (name === undefined) {
      checkNoOrphanedData(place.folder, numberedFiles(place.folder.list()))
      throw place.notFound()
    }
    // Going on from the last edit read keeps a retry short, however long the MANIFEST is.
    if (this.manifest?.name !== name) this.manifest = new ManifestState(name)
    return this.manifest.catchUp(place.folder)
  }

  private manifestPosition(): string {
    const { folder } = this.tree.place
    const name = readCurrent(folder)
    try {
      return name === undefined ? '' : `${name} ${folder.reading(name, (file) => file.size())}`
    } catch (error) {
      if (isMissingFile(error)) return `${name} gone`
      throw error
    }
  }

  /** An open file stays readable after it is removed. The upper levels come first, as they are rewritten soonest. */
  private holdOpen(version: Version): void {
    const { tables } = this.tree
    for (const table of version.levels.flat()) if (tables.hasRoom) tables.fileOf(table)
  }

  private reuse(table: Table): Table {
    const key = `${table.name} ${this.tree.place.disk?.identityOf(table.name) ?? this.loadCount}`
    const known = this.known.get(key) ?? table
    this.known.set(key, known)
    return known
  }

  private forgetUnused(isRetrying: boolean): void {
    for (const [key, table] of this.known) {
      if (table.holders > 0 || (isRetrying && this.manifest?.tables.has(table.number))) continue
      this.known.delete(key)
      this.tree.closeTables([table])
    }
  }
}
