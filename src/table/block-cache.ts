import { KIB, MIB } from '../bytes/limits.js'
import { copyBytes, Slab, Span } from '../bytes/slab.js'

const MIN_SEGMENTS = 8
const MAX_SEGMENT_BYTES = MIB
const MIN_SEGMENT_BYTES = 4 * KIB

type Slots = (CachedBlock | undefined)[]

export class CachedBlock {
  /** Valid until the next insertion, which may move or drop it. */
  readonly contents = new Span()
  wasHit = false

  constructor(
    readonly slots: Slots,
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

  constructor(capacityBytes: number) {
    this.resize(capacityBytes)
  }

  /** Empties the cache, unless the size is the same. */
  resize(capacityBytes: number): void {
    if (capacityBytes === this.capacityBytes) return
    for (const { blocks } of this.segments) for (const block of blocks) block.slots[block.slot] = undefined
    this.segments = []
    this.current = -1
    this.usedBytes = 0
    this.capacityBytes = capacityBytes
    const wantedSegments = Math.max(MIN_SEGMENTS, Math.ceil(capacityBytes / MAX_SEGMENT_BYTES))
    this.segmentLimit = Math.max(1, Math.min(wantedSegments, Math.floor(capacityBytes / (2 * MIN_SEGMENT_BYTES))))
    this.segmentBytes = Math.floor(capacityBytes / this.segmentLimit)
  }

  find(slots: Slots, slot: number): Span | undefined {
    const block = slots[slot]
    if (block === undefined) {
      this.misses++
      return undefined
    }
    this.hits++
    block.wasHit = true
    return block.contents
  }

  /** Copies `contents` in, unless it is larger than a segment. */
  insert(slots: Slots, slot: number, contents: Span): void {
    const { length } = contents
    if (length > this.segmentBytes) return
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
        block.slots[block.slot] = undefined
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
