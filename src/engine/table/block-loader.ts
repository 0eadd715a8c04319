import { ByteWriter } from '../bytes/byte-writer.js'
import { KIB } from '../bytes/limits.js'
import { Span } from '../bytes/slab.js'
import { spoil } from '../bytes/spoiling.js'
import type { BlockCache } from './block-cache.js'
import type { Table } from './table.js'
import type { TableCache } from './table-cache.js'
import { BLOCK_TRAILER_BYTES, openBlock, readBlock } from './table-format.js'
import type { TableIndex } from './table-index.js'

/** After this many blocks in a row, a walk is a long scan: it reads ahead, and leaves the cache to others. */
const SHORT_WALK_BLOCKS = 4
const READ_AHEAD_BYTES = 64 * KIB
/** For a short walk that has left its first block. */
const SHORT_READ_AHEAD_BYTES = 8 * KIB

/** Fetches blocks for one iterator, into memory of its own that other reads cannot disturb. */
export class BlockLoader {
  private readonly contents = new Span()
  private readonly memory = new ByteWriter()
  private readonly readAhead = new ByteWriter()
  private readAheadTable: Table | undefined = undefined
  private readAheadOffset = Number.NaN
  private blocksInARow = 0

  constructor(
    private readonly tables: TableCache,
    private readonly cache: BlockCache | undefined,
    private readonly fillCache: boolean,
  ) {}

  /** `step` is 1 or -1 for the neighbour of the last block, and 0 after a seek. Valid until the next call. */
  load(table: Table, index: TableIndex, blockNumber: number, step: number): Span {
    this.blocksInARow = step === 0 ? 1 : this.blocksInARow + 1
    const offset = index.blockOffsets[blockNumber]
    const found =
      this.cache?.find(index.cachedBlocks, blockNumber, table.name, offset) ??
      this.read(table, index, blockNumber, step)
    const block = this.cache?.opened(found, table.name, offset) ?? found
    this.memory.length = 0
    spoil(this.memory.slab)
    this.memory.copy(block.slab, block.start, block.length)
    return this.contents.set(this.memory.slab, 0, block.length)
  }

  close(): void {
    this.memory.release()
    this.readAhead.release()
  }

  private read(table: Table, index: TableIndex, blockNumber: number, step: number): Span {
    const offset = index.blockOffsets[blockNumber]
    const sizeBytes = index.blockSizes[blockNumber]
    const end = offset + sizeBytes + BLOCK_TRAILER_BYTES
    const isShortWalk = this.blocksInARow <= SHORT_WALK_BLOCKS
    if (isShortWalk && this.fillCache && this.cache !== undefined) {
      return this.cache.fill(index.cachedBlocks, blockNumber, this.tables.fileOf(table), offset, sizeBytes)
    }
    const aheadBytes = isShortWalk ? SHORT_READ_AHEAD_BYTES : READ_AHEAD_BYTES
    if (step === 0 || end - offset > aheadBytes / 2) return readBlock(this.tables.fileOf(table), offset, sizeBytes)
    const { readAhead } = this
    if (
      table !== this.readAheadTable ||
      offset < this.readAheadOffset ||
      end > this.readAheadOffset + readAhead.length
    ) {
      this.fillReadAhead(table, step > 0 ? offset : Math.max(0, end - aheadBytes), aheadBytes)
    }
    return openBlock(this.contents.set(readAhead.slab, offset - this.readAheadOffset, sizeBytes), table.name, offset)
  }

  private fillReadAhead(table: Table, offset: number, maxBytes: number): void {
    const { readAhead } = this
    const length = Math.min(maxBytes, table.sizeBytes - offset) | 0
    this.readAheadTable = undefined
    readAhead.length = 0
    readAhead.reserve(length)
    this.tables.fileOf(table).read(readAhead.slab, 0, length, offset)
    readAhead.length = length
    this.readAheadTable = table
    this.readAheadOffset = offset
  }
}
