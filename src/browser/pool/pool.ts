// Where the bytes of LevelDB's files lie. Space is given away only when the stored map has durably ceased to name it.
import { VarveError } from '../../base/errors.js'
import { KIB } from '../../engine/bytes/limits.js'
import { Heap, PagedFile } from './heap.js'
import { NameMap, type Place } from './name-map.js'
import type { PoolFiles } from './pool-files.js'
import { SlotFile, Slots } from './slots.js'

const PAGE_BYTES = 64 * KIB
/** Starts a name that the stored map leaves out, so that its file is gone after a crash. */
export const UNRECORDED = 'unrecorded/'

export type StoredFile = PagedFile | SlotFile

export class Pool {
  readonly names = new Map<string, StoredFile>()
  /** How often each file is open. One that is keeps its space without a name. */
  readonly openCounts = new Map<StoredFile, number>()
  readonly heap: Heap
  readonly slots: Slots
  /** Whether the stored map may be behind. */
  isDirty = true
  private readonly map: NameMap
  /** Those that the stored map has, or may have after a commit that failed. */
  private recorded = new Set<StoredFile>()

  /** It writes nothing. `newPageBytes` applies only to a pool that has no map yet. */
  constructor({ maps, heap, slots }: PoolFiles, newPageBytes = PAGE_BYTES) {
    this.map = new NameMap(maps)
    const { found } = this.map
    // The first map is stored before any data.
    if (found === undefined && [heap, ...slots].some((file) => file.size() > 0)) {
      throw new VarveError('CORRUPTION', 'Both copies of the map of the stored files are damaged, so none can be found')
    }
    this.heap = new Heap(heap, found?.pageBytes ?? newPageBytes)
    this.slots = new Slots(slots)
    for (const [name, place] of found?.files ?? []) this.names.set(name, this.fileAt(place))
    this.freeTheRest()
  }

  /** Must succeed before anything is changed. */
  startWriting(): void {
    this.map.secure()
    this.shrink()
  }

  isRecorded(file: StoredFile): boolean {
    return this.recorded.has(file)
  }

  /** Makes the names durable, with the synced part of each file, all in one step. */
  commit(): void {
    if (this.isDirty) {
      const named = [...this.names].filter(([name]) => !name.startsWith(UNRECORDED))
      for (const [, file] of named) this.recorded.add(file)
      this.map.commit(
        this.heap.pageBytes,
        named.map(([name, file]) => [name, this.placeOf(file)]),
      )
      this.recorded = new Set(named.map(([, file]) => file))
      this.isDirty = false
    }
    this.freeTheRest()
  }

  /** Commits, and gives the space that nothing needs back to the browser. */
  shrink(): void {
    this.commit()
    this.slots.trim()
    this.heap.trim()
    if (!this.heap.moveDown(this.liveFiles().filter((file) => file instanceof PagedFile))) return
    this.isDirty = true
    this.commit()
    this.heap.trim()
  }

  private liveFiles(): StoredFile[] {
    return [...new Set([...this.names.values(), ...this.openCounts.keys()])]
  }

  private freeTheRest(): void {
    const live = this.liveFiles()
    this.heap.keepOnly(live.filter((file) => file instanceof PagedFile))
    this.slots.keepOnly(live.filter((file) => file instanceof SlotFile))
  }

  private placeOf(file: StoredFile): Place {
    return file instanceof SlotFile
      ? { slot: file.slot }
      : { sizeBytes: file.syncedBytes, runs: this.heap.runsOf(file) }
  }

  private fileAt(place: Place): StoredFile {
    if ('slot' in place) return this.slots.at(place.slot)
    const pages = place.runs.flatMap(([first, count]) => Array.from({ length: count }, (_, i) => first + i))
    return new PagedFile(place.sizeBytes, pages)
  }
}
