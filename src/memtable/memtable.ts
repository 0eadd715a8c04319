import { DELETE, Entry } from '../bytes/entry.js'
import { hashKey } from '../bytes/key-hash.js'
import type { KeyOrder } from '../bytes/key-order.js'
import { compareBytes, copyBytes, sharedPrefixBytes } from '../bytes/slab.js'
import {
  Arena,
  HEAD,
  KEY_LENGTH,
  MAX_ARENA_BYTES,
  MAX_HEIGHT,
  NO_NODE,
  NODE_WORDS,
  PREVIOUS,
  SEQUENCE_HIGH,
  SEQUENCE_LOW,
  SEQUENCE_LOW_RANGE,
  VALUE_DISTANCE,
  VALUE_LENGTH,
} from './arena.js'

import { KeyFilter } from './key-filter.js'

const FIRST_NODE_WORD = HEAD + NODE_WORDS
/** A small arena doubles up to here, and then goes straight to its full size. */
const SMALL_ARENA_BYTES = 1 << 19
const TALLEST_NODE_BYTES = (NODE_WORDS + MAX_HEIGHT + 1) * 4
/** Six words, 1⅓ links and padding make 32 on average. */
const NODE_ALLOWANCE_BYTES = 36

/** The arena space that a batch is expected to need. */
export function arenaBytesFor(batchBytes: number, operations: number): number {
  return batchBytes + operations * NODE_ALLOWANCE_BYTES + TALLEST_NODE_BYTES
}

/** Recent writes, as a skiplist in an arena. Entries are only ever added, so iterators stay valid. */
export class Memtable {
  count = 0
  /** How many read states hold it. At zero its arena can be reused. */
  holders = 0

  /** Used only in bytewise order, where equal keys have equal hashes. */
  private filter: KeyFilter
  private frontWords = FIRST_NODE_WORD
  private backBytes = 0
  private height = 1
  private random = 0x2545f491
  /** In bytewise order: a length of prefix that every key has in common, which comparisons skip. */
  private commonPrefixBytes = 0
  /** On each level, the last node at or before the latest insertion. Ascending keys are added without a search. */
  private readonly insertAfter = new Int32Array(MAX_HEIGHT).fill(HEAD)
  private readonly probe = new Entry()

  constructor(
    private readonly order: KeyOrder,
    public arena: Arena,
    /** The size of arena that it is expected to fill. */
    readonly fullBytes = 0,
  ) {
    this.filter = new KeyFilter(arena.slab.length)
    arena.words.fill(0, 0, FIRST_NODE_WORD)
  }

  get usedBytes(): number {
    return (this.frontWords - FIRST_NODE_WORD) * 4 + this.backBytes
  }

  canReserve(bytes: number): boolean {
    return this.frontWords * 4 + this.backBytes + bytes <= MAX_ARENA_BYTES
  }

  /** Moves to a larger arena if need be. Entries already handed out still point into the old one. */
  reserve(bytes: number): void {
    const neededBytes = this.frontWords * 4 + this.backBytes + bytes
    if (neededBytes > this.arena.slab.length) this.grow(neededBytes)
  }

  private grow(neededBytes: number): void {
    const { slab } = this.arena
    if (neededBytes > MAX_ARENA_BYTES) throw new RangeError('The memtable is full')
    const doubledBytes = Math.max(neededBytes, slab.length * 2)
    const goesToFull = neededBytes <= this.fullBytes && doubledBytes > Math.min(SMALL_ARENA_BYTES, this.fullBytes)
    const larger = Arena.allocate(goesToFull ? this.fullBytes : doubledBytes, slab.isShared)
    const filter = new KeyFilter(larger.slab.length)
    copyBytes(slab, 0, larger.slab, 0, this.frontWords * 4)
    copyBytes(slab, slab.length - this.backBytes, larger.slab, larger.slab.length - this.backBytes, this.backBytes)
    for (let node = larger.words[HEAD - 1]; node !== NO_NODE; node = larger.words[node - 1]) {
      filter.add(hashKey(larger.load(node, this.probe)))
    }
    this.arena = larger
    this.filter = filter
  }

  add(entry: Entry): void {
    const { keyLength, valueLength, sequence } = entry
    this.reserve(TALLEST_NODE_BYTES + keyLength + valueLength)
    const { words, slab } = this.arena
    const { insertAfter } = this
    if (this.order.isBytewise) {
      this.commonPrefixBytes = this.count === 0 ? keyLength : this.prefixSharedWith(entry)
      this.filter.add(hashKey(entry))
    }
    if (!this.followsLatestInsertion(entry)) this.findBefore(entry, this.commonPrefixBytes, insertAfter)

    const height = this.randomHeight()
    const node = this.frontWords + height
    this.frontWords = node + NODE_WORDS + ((keyLength + 3) >> 2)
    this.backBytes += valueLength
    words[node + KEY_LENGTH] = keyLength
    words[node + VALUE_LENGTH] = entry.kind === DELETE ? -1 : valueLength
    words[node + VALUE_DISTANCE] = this.backBytes
    words[node + SEQUENCE_LOW] = sequence & (SEQUENCE_LOW_RANGE - 1)
    words[node + SEQUENCE_HIGH] = Math.floor(sequence / SEQUENCE_LOW_RANGE)
    copyBytes(entry.key, entry.keyStart, slab, (node + NODE_WORDS) << 2, keyLength)
    copyBytes(entry.value, entry.valueStart, slab, slab.length - this.backBytes, valueLength)

    // The head's own `previous` is the last node.
    const successor = words[insertAfter[0] - 1]
    words[node + PREVIOUS] = insertAfter[0]
    words[(successor === NO_NODE ? HEAD : successor) + PREVIOUS] = node
    for (let level = 0; level < height; level++) {
      words[node - 1 - level] = words[insertAfter[level] - 1 - level]
      words[insertAfter[level] - 1 - level] = node
      insertAfter[level] = node
    }
    if (height > this.height) this.height = height
    this.count++
  }

  /** The newest version of `target`'s key that is no newer than `target`. Borrowed until the next call. */
  find(target: Entry, hash: number): Entry | undefined {
    if (this.order.isBytewise && !this.filter.mayHave(hash)) return undefined
    const node = this.arena.words[this.nodeBefore(target) - 1]
    if (node === NO_NODE) return undefined
    const entry = this.arena.load(node, this.probe)
    return this.order.compareKeys(entry, target) === 0 ? entry : undefined
  }

  /** The last node before `target`, or the head. */
  nodeBefore(target: Entry): number {
    return this.findBefore(target, this.prefixSharedWith(target), undefined)
  }

  private prefixSharedWith({ key, keyStart, keyLength }: Entry): number {
    const anyKeyStart = (this.insertAfter[0] + NODE_WORDS) << 2
    const limit = Math.min(this.commonPrefixBytes, keyLength)
    return sharedPrefixBytes(this.arena.slab.view, anyKeyStart, key.view, keyStart, limit)
  }

  private followsLatestInsertion(entry: Entry): boolean {
    const latest = this.insertAfter[0]
    if (latest === HEAD || !this.isBefore(latest, entry, this.commonPrefixBytes)) return false
    const next = this.arena.words[latest - 1]
    return next === NO_NODE || !this.isBefore(next, entry, this.commonPrefixBytes)
  }

  private findBefore(target: Entry, skipBytes: number, path: Int32Array | undefined): number {
    const { words } = this.arena
    let node = HEAD
    let knownAfter = NO_NODE
    for (let level = this.height - 1; level >= 0; level--) {
      let next = words[node - 1 - level]
      while (next !== knownAfter && this.isBefore(next, target, skipBytes)) {
        node = next
        next = words[node - 1 - level]
      }
      knownAfter = next
      if (path !== undefined) path[level] = node
    }
    return node
  }

  private isBefore(node: number, target: Entry, skipBytes: number): boolean {
    const { arena } = this
    const byKey = this.order.isBytewise
      ? compareBytes(
          arena.slab.view,
          ((node + NODE_WORDS) << 2) + skipBytes,
          arena.words[node + KEY_LENGTH] - skipBytes,
          target.key.view,
          target.keyStart + skipBytes,
          target.keyLength - skipBytes,
        )
      : this.order.compareKeys(arena.load(node, this.probe), target)
    return byKey < 0 || (byKey === 0 && arena.sequenceOf(node) > target.sequence)
  }

  /** Each level has a quarter of the nodes of the one below. Xorshift, so that runs repeat. */
  private randomHeight(): number {
    let state = this.random
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    this.random = state
    return Math.min(MAX_HEIGHT, 1 + (Math.clz32(state) >> 1))
  }
}
