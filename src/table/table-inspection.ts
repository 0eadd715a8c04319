// Reading a table from end to end without trusting it, for verify, repair and recovery.
import { ByteWriter } from '../bytes/byte-writer.js'
import { type Entry, KeyHolder, writeTrailer } from '../bytes/entry.js'
import { hashKey } from '../bytes/key-hash.js'
import { Span } from '../bytes/slab.js'
import { corruption, hasCode, type VarveError } from '../errors.js'
import type { InputFile } from '../storage/folder.js'
import { discoverBlocks } from './block-discovery.js'
import { BlockIterator } from './block-iterator.js'
import type { TableMeta } from './table.js'
import type { TableSchema } from './table-builder.js'
import { type BlockHandle, COUNTS_KEY, readBlock } from './table-format.js'
import { readContents, TableIndex } from './table-index.js'

/** Calls `visit` with each entry of a block. It may read and write other blocks meanwhile. */
export function forEachInBlock(
  file: InputFile,
  { offset, sizeBytes }: BlockHandle,
  schema: TableSchema,
  visit: (entry: Entry) => void,
): void {
  const { slab, start, length } = readBlock(file, offset, sizeBytes)
  const copy = new ByteWriter()
  copy.copy(slab, start, length)
  const entries = new BlockIterator(schema.order, schema.keyFormat)
  entries.reset(new Span().set(copy.slab, 0, length), file.name, offset).checkRestarts()
  for (let more = entries.first(); more; more = entries.next()) visit(entries.entry)
  entries.close()
  copy.release()
}

function handlesOf(index: TableIndex): BlockHandle[] {
  return Array.from(index.blockOffsets, (offset, i) => ({ offset, sizeBytes: index.blockSizes[i] }))
}

/** Throws at the first damage. */
export function forEachEntry(file: InputFile, schema: TableSchema, visit: (entry: Entry) => void): void {
  const index = new TableIndex(file, readContents(file, file.size()), schema)
  for (const handle of handlesOf(index)) forEachInBlock(file, handle, schema, visit)
}

function internalKeyOf(entry: Entry): Uint8Array {
  const key = new ByteWriter()
  key.copy(entry.key, entry.keyStart, entry.keyLength)
  writeTrailer(key, entry.sequence, entry.kind)
  const copy = key.copyOut()
  key.release()
  return copy
}

/** Checks every checksum of a table, its key order, and that its index and filter lead to each of its keys. */
export class TableInspection {
  readonly problems: VarveError[] = []
  /** The data blocks that can be used, in order. */
  readonly goodBlocks: BlockHandle[] = []
  /** Whether entries may be lost, as opposed to only the means of finding them. */
  hasLostEntries = false
  /** A block with a good checksum had keys out of order, which a wrong comparator would explain. */
  isMisordered = false
  /** It has a counts block, so varvedb wrote it. */
  isOurs = false
  entries = 0
  /** Of the good blocks. The keys are undefined if there are none. */
  smallestKey: Uint8Array | undefined
  largestKey: Uint8Array | undefined
  smallestSequence = Infinity
  largestSequence = 0

  private readonly previous = new KeyHolder()

  constructor(
    private readonly file: InputFile,
    private readonly schema: TableSchema,
  ) {}

  /** Yields after each block. Errors other than damage are thrown. */
  *run(): Generator<void, this> {
    const { file, schema } = this
    const contents = this.noting(() => readContents(file, file.size()))
    const index =
      contents &&
      (this.noting(() => new TableIndex(file, contents, schema)) ??
        this.noting(() => new TableIndex(file, contents, { ...schema, filter: null })))
    for (const { offset, sizeBytes } of contents?.metaBlocks.values() ?? []) {
      this.noting(() => readBlock(file, offset, sizeBytes))
    }

    this.isOurs = contents?.metaBlocks.has(COUNTS_KEY) ?? false

    if (index === undefined) return yield* this.runWithoutIndex()
    for (const [blockNumber, handle] of handlesOf(index).entries()) {
      if (this.noting(() => this.inspectBlock(handle, index, blockNumber)) === undefined) this.hasLostEntries = true
      yield
    }
    return this
  }

  /** Nothing is lost if the search gets as far as an intact block that is not data. */
  private *runWithoutIndex(): Generator<void, this> {
    const handles = discoverBlocks(this.file)
    for (;;) {
      const handle = this.noting(() => handles.next().value)
      if (!handle || !this.isDataBlock(handle)) {
        this.hasLostEntries = !handle || this.isMisordered
        return this
      }
      yield
    }
  }

  /** Whether the keys that were found start and end where `meta` says. */
  matches(meta: TableMeta): boolean {
    const isSame = (found: Uint8Array | undefined, listed: Uint8Array) => found && Buffer.compare(found, listed) === 0
    return Boolean(isSame(this.smallestKey, meta.smallestKey) && isSame(this.largestKey, meta.largestKey))
  }

  private isDataBlock(handle: BlockHandle): boolean {
    try {
      return this.inspectBlock(handle, undefined, 0) > 0
    } catch (error) {
      if (hasCode(error, 'CORRUPTION')) return false
      throw error
    }
  }

  /** Returns how many entries the block has, or throws if they cannot be used. */
  private inspectBlock(handle: BlockHandle, index: TableIndex | undefined, blockNumber: number): number {
    const { file, schema, previous } = this
    const { order } = schema
    let count = 0
    let firstKey: Uint8Array | undefined
    let isFindable = true
    forEachInBlock(file, handle, schema, (entry) => {
      if (this.entries + count > 0 && order.compareEntries(previous.entry, entry) > 0) {
        this.isMisordered = true
        throw corruption(file.name, handle.offset, 'its keys are out of order')
      }
      if (count++ === 0) {
        firstKey = internalKeyOf(entry)
        if (index && blockNumber > 0) isFindable = order.compareEntries(index.keys.at(blockNumber - 1), entry) <= 0
      }
      isFindable &&= index?.filter?.mayMatch(entry, hashKey(entry), handle.offset) !== false
      previous.copyKeyOf(entry).kind = entry.kind
      this.smallestSequence = Math.min(this.smallestSequence, entry.sequence)
      this.largestSequence = Math.max(this.largestSequence, entry.sequence)
    })
    if (count === 0) return 0
    if (!isFindable || (index && order.compareEntries(previous.entry, index.keys.at(blockNumber)) > 0)) {
      this.note(corruption(file.name, handle.offset, "the index or the filter hides some of the block's keys"))
    }
    this.goodBlocks.push(handle)
    this.entries += count
    this.smallestKey ??= firstKey
    this.largestKey = internalKeyOf(previous.entry)
    return count
  }

  private noting<T>(read: () => T): T | undefined {
    try {
      return read()
    } catch (error) {
      if (!hasCode(error, 'CORRUPTION')) throw error
      this.note(error)
      return undefined
    }
  }

  private note(problem: VarveError): void {
    if (this.problems.at(-1)?.offset !== problem.offset) this.problems.push(problem)
  }
}
