// An async call does not wait for a slow disk in the middle of a search. The search is given up where it needs the
// disk, the bytes are fetched, and it is run again. Everything between the call and the file can stay synchronous.

import { copyBytes, Slab } from '../bytes/slab.js'
import { InputFile } from '../storage/files.js'
import type { ReadGauge } from './read-gauge.js'
import type { Table } from './table.js'

/** Thrown to give a search up. Only code that has put a FetchList in place can meet it. */
export const NOT_FETCHED = new Error('The bytes have not been fetched')

/** Some bytes of a table. */
export interface Extent {
  readonly table: Table
  readonly position: number
  readonly length: number
}

export interface Fetched {
  readonly extent: Extent
  readonly outcome: Slab | { error: unknown }
}

/** What one search has had fetched. It only grows until the search ends, so each attempt gets further. */
export class FetchList {
  /** Whether the search may be given up. */
  mayWait = false
  /** What it was last given up for, until the fetch starts. */
  wanted: Extent | undefined = undefined
  fetched: Fetched[] = []
  readAroundCount = 0

  /** For the next search. A fetch that is still under way may add to it, which does no harm. */
  clear(): void {
    this.fetched.length = 0
    this.readAroundCount = 0
  }
}

/** What the tables of one database share. */
export interface ReadWatch {
  readonly gauge: ReadGauge
  /** Of the search that is running, if it has one. */
  list: FetchList | undefined
}

/** The open file of a table that users read. */
export class TableFile extends InputFile {
  private fetchCount = 0
  private isClosed = false

  constructor(
    { name, file }: InputFile,
    private readonly table: Table,
    private readonly watch: ReadWatch,
  ) {
    super(name, file)
  }

  override read(into: Slab, start: number, length: number, position: number): void {
    const { gauge, list } = this.watch
    // A blocking call has nothing to gain from the gauge, and is spared its two readings of the clock.
    if (list === undefined) {
      super.read(into, start, length, position)
      return
    }
    const startMs = gauge.now()
    const isCached = this.table.regions?.isCached(position, length, startMs) === true && gauge.hasPageCache
    if (list.fetched.length > 0 && this.copyFetched(list, into, start, length, position)) return
    if (list.mayWait && !isCached && gauge.isSlow) {
      list.wanted = { table: this.table, position, length }
      throw NOT_FETCHED
    }
    super.read(into, start, length, position)
    gauge.noteBlockingRead(startMs, length, isCached)
  }

  override readAsync(into: Slab, length: number, position: number): Promise<void> | undefined {
    const reading = super.readAsync(into, length, position)
    if (reading === undefined) return undefined
    this.fetchCount++
    return reading.finally(() => {
      if (--this.fetchCount === 0 && this.isClosed) super.close()
    })
  }

  /** Under a fetch it waits, or the descriptor could pass to another file. */
  override close(): void {
    this.isClosed = true
    if (this.fetchCount === 0) super.close()
  }

  private copyFetched(list: FetchList, into: Slab, start: number, length: number, position: number): boolean {
    for (const { extent, outcome } of list.fetched) {
      const skippedBytes = position - extent.position
      if (extent.table !== this.table || skippedBytes < 0 || skippedBytes + length > extent.length) continue
      if (!(outcome instanceof Slab)) throw outcome.error
      copyBytes(outcome, skippedBytes | 0, into, start, length)
      return true
    }
    return false
  }
}
