import { ioError } from '../../base/errors.js'
import type { Clock } from '../../platform/pacer.js'
import type { Tunables } from '../arguments/settings.js'
import type { Entry, EntryIterator } from '../bytes/entry.js'
import { hashKey } from '../bytes/key-hash.js'
import type { KeyOrder } from '../bytes/key-order.js'
import { enterStorage, leaveUserCode } from '../bytes/user-code.js'
import type { BlockCodec } from '../codec/compression.js'
import { EmptySpans } from '../iterator/empty-spans.js'
import type { KeyRange } from '../iterator/key-range.js'
import type { Run } from '../iterator/run.js'
import { RunIterator } from '../iterator/run-iterator.js'
import type { Memtable } from '../memtable/memtable.js'
import { MemtableIterator } from '../memtable/memtable-iterator.js'
import type { Folder } from '../storage/folder.js'
import { BlockCache } from '../table/block-cache.js'
import { detectCodec } from '../table/codec-detection.js'
import { Fetcher } from '../table/fetcher.js'
import { ReadGauge } from '../table/read-gauge.js'
import type { Table } from '../table/table.js'
import type { TableLayout, TableSchema } from '../table/table-builder.js'
import { TableCache } from '../table/table-cache.js'
import type { FetchList, ReadWatch } from '../table/table-file.js'
import { TableSearch } from '../table/table-search.js'
import { ReadState, type Reclaimer } from '../version/read-state.js'
import { Version } from '../version/version.js'
import type { Events } from './events.js'
import { SnapshotList } from './snapshot-list.js'

/** Journals, the MANIFEST, the lock and the tables being written. */
const OTHER_OPEN_FILES = 10
const MAX_JOB_TABLES = 16

const NO_RECLAIMER: Reclaimer = { tablesUnused() {}, memtableUnused() {} }

export interface TreeSettings {
  schema: TableSchema
  tunables: Tunables
  readOnly: boolean
  /** How many files the database may have open, whatever `maxOpenFiles` says. */
  descriptorShare: number
  now: Clock
  isPlainDisk: boolean
}

/** What a database holds now, and the caches through which it is read. A writer or a follower keeps it current. */
export class Tree {
  readonly order: KeyOrder
  /** Whether the files are another writer's, whose compactions know nothing of the readers here. */
  isFollowing: boolean
  readonly tables: TableCache
  readonly blocks: BlockCache
  readonly search: TableSearch
  readonly fetcher: Fetcher
  readonly snapshots = new SnapshotList()
  /** Only a writer keeps them true. */
  readonly emptySpans: EmptySpans
  state: ReadState
  lastSequence = 0
  reclaimer = NO_RECLAIMER

  private readonly watch: ReadWatch
  private readonly tunables: Tunables
  private readonly descriptorShare: number
  private detectedCodec: BlockCodec | undefined
  private keepsTablesOpen = false

  constructor(
    folder: Folder,
    { schema, tunables, readOnly, descriptorShare, now, isPlainDisk }: TreeSettings,
    private readonly events: Events,
  ) {
    this.order = schema.order
    this.isFollowing = readOnly
    this.emptySpans = new EmptySpans(this.order, this)
    this.tunables = tunables
    this.descriptorShare = descriptorShare
    this.watch = { gauge: new ReadGauge(now, isPlainDisk), list: undefined }
    this.blocks = new BlockCache(tunables.cacheSize)
    this.tables = new TableCache(folder, schema, this.maxReadTables, this.blocks, this.watch)
    this.fetcher = new Fetcher(this.tables, this.watch.gauge)
    this.search = new TableSearch(this.tables, this.blocks)
    this.state = new ReadState([], Version.of(this.order, []), NO_RECLAIMER)
    folder.freeDescriptors = () => this.tables.closeHalf()
  }

  get version(): Version {
    return this.state.version
  }

  private get maxOpenFiles(): number {
    return Math.min(this.tunables.maxOpenFiles, this.descriptorShare)
  }

  get maxJobTables(): number {
    return Math.min(MAX_JOB_TABLES, Math.ceil(this.maxOpenFiles / 4))
  }

  private get maxReadTables(): number {
    const allowed = this.keepsTablesOpen ? this.descriptorShare : this.maxOpenFiles
    return Math.max(1, allowed - (this.isFollowing ? 0 : this.maxJobTables + OTHER_OPEN_FILES))
  }

  /** From now on `maxOpenFiles` does not bound the tables. One that stays open stays readable, whoever removes it. */
  keepTablesOpen(): void {
    this.keepsTablesOpen = true
    this.tables.resize(this.maxReadTables)
  }

  retune(tunables: Tunables): void {
    Object.assign(this.tunables, tunables)
    this.blocks.resize(tunables.cacheSize)
    this.tables.resize(this.maxReadTables)
  }

  /** `tables` are those to take the codec from, if the user names none. */
  layout(tables?: readonly Table[]): TableLayout {
    const { blockSize, blockRestartInterval, compression } = this.tunables
    if (compression === 'snappy' || compression === 'none')
      return { blockSize, blockRestartInterval, codec: compression }
    this.detectedCodec ??= detectCodec(tables ?? this.version.tables(), this.tables)
    const codec = compression === undefined || this.detectedCodec === 'zlib' ? this.detectedCodec : compression
    return { blockSize, blockRestartInterval, codec }
  }

  publish(memtables: readonly Memtable[], version: Version): void {
    const previous = this.state
    this.state = new ReadState(memtables, version, this.reclaimer)
    this.blocks.tableBytes = version.levelBytes.reduce((sum, bytes) => sum + bytes, 0)
    previous.release()
  }

  /** Closes tables that no state has any more. No caller is waiting for that, so a failure becomes an event. */
  closeTables(tables: Iterable<Table>): void {
    for (const table of tables) {
      try {
        this.tables.evict(table)
      } catch (error) {
        this.events.warn(ioError(error, 'close', table.name))
      }
    }
  }

  /** The newest version of `target`'s key that is no newer than `target`. Borrowed until the next read. */
  find(target: Entry, state: ReadState, fillCache: boolean): Entry | undefined {
    const hash = hashKey(target)
    return this.findInMemtables(target, hash, state) ?? this.findInTables(target, hash, state, fillCache, undefined)
  }

  findInMemtables(target: Entry, hash: number, { memtables }: ReadState): Entry | undefined {
    for (let i = 0; i < memtables.length; i++) {
      const entry = memtables[i].find(target, hash)
      if (entry !== undefined) return entry
    }
    return undefined
  }

  /** With `fetches` it may throw NOT_FETCHED. */
  findInTables(
    target: Entry,
    hash: number,
    state: ReadState,
    fillCache: boolean,
    fetches: FetchList | undefined,
  ): Entry | undefined {
    const outer = enterStorage()
    this.watch.list = fetches
    try {
      return this.findInRuns(target, hash, state.version, fillCache)
    } finally {
      this.watch.list = undefined
      leaveUserCode(outer)
    }
  }

  private findInRuns(target: Entry, hash: number, version: Version, fillCache: boolean): Entry | undefined {
    const level0 = version.levels[0]
    let entry = level0.length === 0 ? undefined : this.findInLevel0(target, hash, level0, fillCache)
    for (let i = level0.length; entry === undefined && i < version.runs.length; i++) {
      const run = version.runs[i]
      const index = run.indexFor(target)
      if (index < run.tables.length) entry = this.search.find(run.tables[index], target, hash, fillCache)
    }
    return entry
  }

  /** Sequences decide, not file numbers: C++ LevelDB's repair leaves level 0 in any order. */
  private findInLevel0(target: Entry, hash: number, tables: readonly Table[], fillCache: boolean): Entry | undefined {
    let best: Table | undefined
    let bestSequence = -1
    let entry: Entry | undefined
    for (let i = 0; i < tables.length; i++) {
      const table = tables[i]
      if (table.counts && table.counts.largestSequence <= bestSequence) continue
      if (this.order.compareKeys(target, table.smallest) < 0 || this.order.compareKeys(target, table.largest) > 0)
        continue
      const found = this.search.find(table, target, hash, fillCache)
      entry = found !== undefined && found.sequence > bestSequence ? found : undefined
      if (entry === undefined) continue
      best = table
      bestSequence = entry.sequence
    }
    // A later search may have overwritten the best entry.
    return entry ?? (best && this.search.find(best, target, hash, fillCache))
  }

  /** One iterator for each memtable and run that could hold a key of `range`. */
  iterators(
    memtables: readonly Memtable[],
    runs: readonly Run[],
    range: KeyRange,
    fillCache: boolean,
    fetches?: FetchList,
  ): EntryIterator[] {
    const access = { cache: this.blocks, fillCache, fetches }
    const iterators: EntryIterator[] = []
    for (const memtable of memtables) if (memtable.count > 0) iterators.push(new MemtableIterator(memtable))
    for (const run of runs) {
      if (!range.touches(run.tables[0].smallest, run.tables[run.tables.length - 1].largest)) continue
      iterators.push(new RunIterator(run, this.tables, access))
    }
    return iterators
  }
}
