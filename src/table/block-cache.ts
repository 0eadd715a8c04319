import { KIB, MIB } from '../bytes/limits.js'
import { copyBytes, Slab, Span } from '../bytes/slab.js'

const MIN_SEGMENTS = 8
const MAX_SEGMENT_BYTES = MIB
const MIN_SEGMENT_BYTES = 4 * KIB

/** By block number: the block if it is cached, and otherwise when it was last turned away, or 0. */
export type CacheSlots = (CachedBlock | number)[]

const CLOCK_RANGE = 2 ** 30
/** How much of the cache's size may be offered between two misses of a block for the second to admit it. */
const ADMISSION_WINDOW_SHARE = 1 / 8

export class CachedBlock {
  /** Valid until the next insertion, which may move or drop it. */
  readonly contents = new Span()
  wasHit = false

  constructor(
    readonly slots: CacheSlots,
    readonly slot: number,
  ) {}
}

interface Segment {
  readonly slab: Slab
  usedBytes: number
  readonly blocks: CachedBlock[]
}

/**
 * Uncompressed blocks, packed into segments that are reused in a ring. When a segment's turn comes, the blocks that
 * were hit since its last turn slide to its front and the rest are dropped. Tables hold the pointers to their own
 * blocks, so there is no map.
 */
export class BlockCache {
  hits = 0
  misses = 0
  usedBytes = 0
  capacityBytes = 0
  private segments: Segment[] = []
  private segmentBytes = 0
  private segmentLimit = 0
  private current = -1
  /** The clock of `admits`. It wraps, and is never 0. */
  private offeredKib = 1

  constructor(capacityBytes: number) {
    this.resize(capacityBytes)
  }

  /** Empties the cache, unless the size is the same. */
  resize(capacityBytes: number): void {
    if (capacityBytes === this.capacityBytes) return
    for (const { blocks } of this.segments) for (const block of blocks) block.slots[block.slot] = 0
    this.segments = []
    this.current = -1
    this.usedBytes = 0
    this.capacityBytes = capacityBytes
    const wantedSegments = Math.max(MIN_SEGMENTS, Math.ceil(capacityBytes / MAX_SEGMENT_BYTES))
    this.segmentLimit = Math.max(1, Math.min(wantedSegments, Math.floor(capacityBytes / (2 * MIN_SEGMENT_BYTES))))
    this.segmentBytes = (capacityBytes / this.segmentLimit) | 0
  }

  find(slots: CacheSlots, slot: number): Span | undefined {
    const block = slots[slot]
    if (typeof block === 'number') {
      this.misses++
      return undefined
    }
    this.hits++
    block.wasHit = true
    return block.contents
  }

  /** Copies `contents` in, if it is admitted. */
  offer(slots: CacheSlots, slot: number, contents: Span): void {
    const { length } = contents
    if (length > this.segmentBytes || !this.admits(slots, slot, length)) return
    let segment = this.current < 0 ? this.nextSegment() : this.segments[this.current]
    // A turn clears every mark, so this ends within two rounds.
    while (segment.usedBytes + length > this.segmentBytes) segment = this.nextSegment()
    const block = new CachedBlock(slots, slot)
    block.contents.set(segment.slab, segment.usedBytes, length)
    copyBytes(contents.slab, contents.start, segment.slab, segment.usedBytes, length)
    segment.usedBytes += length
    segment.blocks.push(block)
    this.usedBytes += length
    slots[slot] = block
  }

  /**
   * A full cache takes a block only at its second miss within a short while. Reads that are spread evenly then stop
   * paying to replace one cold block with another.
   */
  private admits(slots: CacheSlots, slot: number, lengthBytes: number): boolean {
    if (this.segments.length < this.segmentLimit) return true
    const turnedAwayAt = slots[slot] as number
    this.offeredKib = (this.offeredKib + (lengthBytes >> 10) + 1) & (CLOCK_RANGE - 1) || 1
    slots[slot] = this.offeredKib
    const sinceBytes = ((this.offeredKib - turnedAwayAt) & (CLOCK_RANGE - 1)) * KIB - lengthBytes
    return turnedAwayAt !== 0 && sinceBytes <= this.capacityBytes * ADMISSION_WINDOW_SHARE + KIB
  }

  private nextSegment(): Segment {
    this.current = (this.current + 1) % this.segmentLimit
    if (this.current === this.segments.length) {
      this.segments.push({ slab: Slab.allocate(this.segmentBytes), usedBytes: 0, blocks: [] })
    }
    const segment = this.segments[this.current]
    let kept = 0
    let keptBytes = 0
    for (const block of segment.blocks) {
      if (!block.wasHit) {
        block.slots[block.slot] = 0
        continue
      }
      const { start, length } = block.contents
      if (start !== keptBytes) segment.slab.bytes.copyWithin(keptBytes, start, start + length)
      block.contents.start = keptBytes
      block.wasHit = false
      segment.blocks[kept++] = block
      keptBytes += length
    }
    segment.blocks.length = kept
    this.usedBytes -= segment.usedBytes - keptBytes
    segment.usedBytes = keptBytes
    return segment
  }
}
