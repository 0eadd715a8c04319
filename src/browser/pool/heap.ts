import { type PoolFile, readAll, writeAll } from './pool-files.js'

/** Free pages up to this share of the taken ones are kept for the next tables, and so are this many in any case. */
const SPARE_SHARE = 1 / 8
const MIN_SPARE_PAGES = 16

/** One of LevelDB's files, in pages of the heap. */
export class PagedFile {
  /** Only this much of it goes in the map, which must never name bytes that a power cut could lose. */
  syncedBytes: number
  /** A failed flush may have dropped its unsynced bytes, so no later one can vouch for them. */
  hasLostWrites = false

  constructor(
    public sizeBytes = 0,
    readonly pages: number[] = [],
  ) {
    this.syncedBytes = sizeBytes
  }
}

/** One real file that holds many, in pages. Only `keepOnly` frees any. */
export class Heap {
  private isTaken: boolean[] = []
  /** No page below this is free. */
  private searchStart = 0
  private readonly unsynced = new Set<PagedFile>()

  constructor(
    private readonly file: PoolFile,
    readonly pageBytes: number,
  ) {}

  /** It stops where the file's pages cease to be neighbours. */
  read(from: PagedFile, into: Uint8Array, position: number): number {
    const wantedBytes = Math.min(into.length, from.sizeBytes - position)
    if (wantedBytes <= 0) return 0
    const length = this.unbrokenBytes(from, position, wantedBytes)
    return this.readAt(length === into.length ? into : into.subarray(0, length), this.addressOf(from, position))
  }

  append(to: PagedFile, bytes: Uint8Array): number {
    if (bytes.length === 0) return 0
    while (to.pages.length < this.pagesFor(to.sizeBytes + bytes.length)) to.pages.push(this.takeLowestFree())
    const length = this.unbrokenBytes(to, to.sizeBytes, bytes.length)
    const count = this.file.write(bytes.subarray(0, length), this.addressOf(to, to.sizeBytes))
    to.sizeBytes += count
    this.unsynced.add(to)
    return count
  }

  flush(): void {
    const files = [...this.unsynced]
    this.unsynced.clear()
    try {
      this.file.flush()
    } catch (error) {
      for (const file of files) file.hasLostWrites = true
      throw error
    }
    for (const file of files) if (!file.hasLostWrites) file.syncedBytes = file.sizeBytes
  }

  /** The stored map must name no other pages than those of `files`. */
  keepOnly(files: PagedFile[]): void {
    this.isTaken = []
    this.searchStart = 0
    for (const file of files) {
      file.pages.length = this.pagesFor(file.sizeBytes)
      for (const page of file.pages) {
        while (this.isTaken.length <= page) this.isTaken.push(false)
        this.isTaken[page] = true
      }
    }
  }

  /** A file can shrink only at its end, so this copies the last pages into gaps. Returns whether any have moved. */
  moveDown(files: PagedFile[]): boolean {
    const takenCount = files.reduce((sum, file) => sum + file.pages.length, 0)
    const limit = takenCount + Math.max(MIN_SPARE_PAGES, Math.floor(takenCount * SPARE_SHARE))
    if (this.isTaken.length <= limit) return false
    const scratch = new Uint8Array(this.pageBytes)
    const moves: { pages: number[]; index: number; target: number }[] = []
    for (const { pages, sizeBytes } of files) {
      for (const [index, page] of pages.entries()) {
        if (page < limit) continue
        const bytes = scratch.subarray(0, sizeBytes - index * this.pageBytes)
        const target = this.takeLowestFree()
        readAll({ read: (into, at) => this.readAt(into, at) }, bytes, page * this.pageBytes)
        writeAll(this.file, bytes, target * this.pageBytes)
        moves.push({ pages, index, target })
      }
    }
    this.flush()
    for (const { pages, index, target } of moves) pages[index] = target
    return true
  }

  /** Gives back the space after the last taken page. */
  trim(): void {
    const neededBytes = this.isTaken.length * this.pageBytes
    if (this.file.size() > neededBytes) this.file.truncate(neededBytes)
  }

  runsOf({ pages, syncedBytes }: PagedFile): [number, number][] {
    const runs: [number, number][] = []
    for (const page of pages.slice(0, this.pagesFor(syncedBytes))) {
      const last = runs.at(-1)
      if (last !== undefined && last[0] + last[1] === page) last[1]++
      else runs.push([page, 1])
    }
    return runs
  }

  /** What a heap that was cut short lacks reads as zeros. Checksums then find the damage, and the rest can be saved. */
  private readAt(into: Uint8Array, address: number): number {
    const count = this.file.read(into, address)
    return count === 0 && address >= this.file.size() ? into.fill(0).length : count
  }

  private pagesFor(sizeBytes: number): number {
    return Math.ceil(sizeBytes / this.pageBytes)
  }

  private addressOf({ pages }: PagedFile, position: number): number {
    return pages[Math.floor(position / this.pageBytes)] * this.pageBytes + (position % this.pageBytes)
  }

  private unbrokenBytes({ pages }: PagedFile, position: number, wantedBytes: number): number {
    let next = Math.floor(position / this.pageBytes) + 1
    while (next * this.pageBytes < position + wantedBytes && pages[next] === pages[next - 1] + 1) next++
    return Math.min(wantedBytes, next * this.pageBytes - position)
  }

  private takeLowestFree(): number {
    while (this.isTaken[this.searchStart]) this.searchStart++
    this.isTaken[this.searchStart] = true
    return this.searchStart
  }
}
