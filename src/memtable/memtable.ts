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

const FILTER_START = HEAD + NODE_WORDS
/** One filter word for every 512 arena bytes: ten bits a key where entries take 160 bytes. */
const ARENA_BYTES_PER_FILTER_WORD_LOG2 = 9
const TALLEST_NODE_BYTES = (NODE_WORDS + MAX_HEIGHT + 1) * 4
/** Six words, 1⅓ links and padding make 32 on average. */
const NODE_ALLOWANCE_BYTES = 36

/** The arena space that a batch is expected to need. */
export function arenaBytesFor(batchBytes: number, operations: number): number {
  return batchBytes + operations * NODE_ALLOWANCE_BYTES + TALLEST_NODE_BYTES
}

function filterBitsOf(hash: number): number {
  return (1 << hash) | (1 << (hash >>> 5)) | (1 << (hash >>> 10))
}

/** Recent writes, as a skiplist in an arena. Entries are only ever added, so iterators stay valid. */
export class Memtable {
  count = 0
  /** How many read states hold it. At zero its arena can be reused. */
  holders = 0

  private readonly filterShift: number
  private readonly firstNodeWord: number
  private frontWords: number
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
  ) {
    const filterWordsLog2 = Math.max(1, 31 - Math.clz32(arena.slab.length) - ARENA_BYTES_PER_FILTER_WORD_LOG2)
    this.filterShift = 32 - filterWordsLog2
    this.firstNodeWord = FILTER_START + (1 << filterWordsLog2)
    this.frontWords = this.firstNodeWord
    arena.words.fill(0, 0, this.firstNodeWord)
  }

  get usedBytes(): number {
    return (this.frontWords - this.firstNodeWord) * 4 + this.backBytes
  }

  canReserve(bytes: number): boolean {
    return this.frontWords * 4 + this.backBytes + bytes <= MAX_ARENA_BYTES
  }

  /** Moves to a larger arena if need be. Entries already handed out still point into the old one. */
  reserve(bytes: number): void {
    const { slab } = this.arena
    const neededBytes = this.frontWords * 4 + this.backBytes + bytes
    if (neededBytes <= slab.length) return
    if (neededBytes > MAX_ARENA_BYTES) throw new RangeError('The memtable is full')
    const larger = Arena.allocate(Math.max(neededBytes, slab.length * 2), slab.isShared)
    copyBytes(slab, 0, larger.slab, 0, this.frontWords * 4)
    copyBytes(slab, slab.length - this.backBytes, larger.slab, larger.slab.length - this.backBytes, this.backBytes)
    this.arena = larger
  }

  add(entry: Entry): void {
    const { keyLength, valueLength, sequence } = entry
    this.reserve(TALLEST_NODE_BYTES + keyLength + valueLength)
    const { words, slab } = this.arena
    const { insertAfter } = this
    if (this.order.isBytewise) {
      this.commonPrefixBytes = this.count === 0 ? keyLength : this.prefixSharedWith(entry)
      const hash = hashKey(entry)
      words[this.filterWordOf(hash)] |= filterBitsOf(hash)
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
    if (this.order.isBytewise) {
      const bits = filterBitsOf(hash)
      if ((this.arena.words[this.filterWordOf(hash)] & bits) !== bits) return undefined
    }
    const node = this.arena.words[this.nodeBefore(target) - 1]
    if (node === NO_NODE) return undefined
    const entry = this.arena.load(node, this.probe)
    return this.order.compareKeys(entry, target) === 0 ? entry : undefined
  }

  /** The last node before `target`, or the head. */
  nodeBefore(target: Entry): number {
    return this.findBefore(target, this.prefixSharedWith(target), undefined)
  }

  private filterWordOf(hash: number): number {
    return FILTER_START + (Math.imul(hash, 0x9e3779b1 | 0) >>> this.filterShift)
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
