import { isMissingFile, VarveError } from '../../base/errors.js'
import { CURRENT } from '../../base/file-names.js'
import type { Table } from '../table/table.js'
import { missingTable } from '../table/table-cache.js'
import type { Parts } from '../tree/parts.js'
import { readCurrent } from '../version/current.js'
import { ManifestState } from '../version/manifest-state.js'
import { storedVersion } from '../version/stored-version.js'
import type { Version } from '../version/version.js'
import { checkNoOrphanedData } from './recovery.js'

function removedByWriter(name: string): VarveError {
  const message = `${name} has been removed or replaced since it was seen. Call refresh() and read again`
  return new VarveError('IO_ERROR', message, { file: name })
}

/** Reads the MANIFEST of another writer, and keeps its tables open from one version to the next. */
export class FollowedTables {
  /** Set when a table could not be opened again. */
  hasMissedTable = false
  private manifest: ManifestState | undefined
  /** The tables of the present state and those opened on the way to the next, by name and file identity. */
  private readonly known = new Map<string, Table>()
  /** Of CURRENT when `manifest` was first read. A database that is made again has the same names, but new files. */
  private currentIdentity: string | undefined
  private startCount = 0

  constructor(private readonly parts: Parts) {
    const { location, tree } = parts
    const { tables } = tree
    tables.whenMissing = (name) => {
      this.hasMissedTable = true
      return tree.isFollowing ? removedByWriter(name) : missingTable(name)
    }
    tables.isSameFile = ({ name, fileIdentity, sizeBytes }, file) => {
      if (fileIdentity !== undefined) return location.identityOf(name) === fileIdentity
      // A shared handle that has become the owner has tables of its own.
      return !tree.isFollowing || (location.identityOf(name) === undefined && file.size() <= sizeBytes)
    }
    tree.reclaimer = { tablesUnused: (unused) => tree.closeTables(unused), memtableUnused() {} }
  }

  /** Trusts nothing that has been read of the MANIFEST so far. */
  startOver(): void {
    this.manifest = undefined
    this.hasMissedTable = false
    this.startCount++
  }

  /** Starts an attempt. */
  startReading(): void {
    const identity = this.parts.location.identityOf(CURRENT)
    if (identity !== this.currentIdentity) this.manifest = undefined
    this.currentIdentity = identity
  }

  /** For just after `startReading`. It gives a test for whether the writer has changed the MANIFEST since. */
  changeTest(): () => boolean {
    const { currentIdentity } = this
    const position = this.manifestPosition()
    return () => this.manifestPosition() !== position || this.parts.location.identityOf(CURRENT) !== currentIdentity
  }

  /** `names` is the folder's listing from just after the MANIFEST was read. */
  read(): { manifest: ManifestState; names: string[]; version: Version } {
    const { location, folder, schema } = this.parts
    const manifest = this.readManifest()
    const names = location.existing(folder.list(), manifest)
    return { manifest, names, version: storedVersion(manifest, names, schema, (table) => this.reuse(table)) }
  }

  /** Otherwise the journals, the MANIFEST and the tables of this attempt need not all be of one database. */
  checkSameDatabase(): void {
    if (this.parts.location.identityOf(CURRENT) !== this.currentIdentity) throw removedByWriter(CURRENT)
  }

  /** An open file stays readable after it is removed. The upper levels come first, as they are rewritten soonest. */
  holdOpen(version: Version): void {
    const { tables } = this.parts.tree
    for (const table of version.tables()) if (tables.hasRoom) tables.fileOf(table)
  }

  /** Ends an attempt. */
  forgetUnused(isRetrying: boolean): void {
    for (const [key, table] of this.known) {
      if (table.holders > 0 || (isRetrying && this.manifest?.tables.has(table.number))) continue
      this.known.delete(key)
      this.parts.tree.closeTables([table])
    }
  }

  manifestPosition(): string {
    const { folder } = this.parts
    const name = readCurrent(folder)
    try {
      return name === undefined ? '' : `${name} ${folder.reading(name, (file) => file.size())}`
    } catch (error) {
      if (isMissingFile(error)) return `${name} gone`
      throw error
    }
  }

  private readManifest(): ManifestState {
    const { location, folder } = this.parts
    const name = readCurrent(folder)
    if (name === undefined) {
      checkNoOrphanedData(location)
      throw location.notFound()
    }
    // Going on from the last edit read keeps a retry short, however long the MANIFEST is.
    if (this.manifest?.name !== name) this.manifest = new ManifestState(name)
    return this.manifest.catchUp(folder)
  }

  private reuse(table: Table): Table {
    table.fileIdentity = this.parts.location.identityOf(table.name)
    const key = `${table.name} ${table.fileIdentity ?? this.startCount}`
    const known = this.known.get(key) ?? table
    this.known.set(key, known)
    return known
  }
}
