// One buffer holds a whole memtable, so a worker can read it in place. Nodes grow from the front and values from
// the back: a search then touches only keys, which stay in the processor's cache.
//
// arena := head node, node*, free space, value*
// node  := next[height − 1] … next[0], ▸ key length, value length or −1, value's distance from the arena's end,
//          previous node, sequence low, sequence high, key bytes padded to a word
// A node is named by the index of the word at ▸.
import { DELETE, type Entry, PUT } from '../bytes/entry.js'
import { Slab } from '../bytes/slab.js'

export const MAX_HEIGHT = 12
export const NO_NODE = 0
export const HEAD = MAX_HEIGHT

export const KEY_LENGTH = 0
export const VALUE_LENGTH = 1
export const VALUE_DISTANCE = 2
export const PREVIOUS = 3
export const SEQUENCE_LOW = 4
export const SEQUENCE_HIGH = 5
export const NODE_WORDS = 6

export const SEQUENCE_LOW_RANGE = 2 ** 30
/** Offsets are 32-bit signed words. */
export const MAX_ARENA_BYTES = 2 ** 31 - 8

export class Arena {
  readonly slab: Slab
  readonly words: Int32Array

  constructor(buffer: ArrayBufferLike) {
    this.slab = new Slab(buffer)
    this.words = new Int32Array(buffer)
  }

  /** The system gives it memory only as it is touched. */
  static allocate(minimumBytes: number, isShared: boolean): Arena {
    const bytes = Math.min(MAX_ARENA_BYTES, Math.ceil(minimumBytes / 8) * 8)
    return new Arena(isShared ? new SharedArrayBuffer(bytes) : new ArrayBuffer(bytes))
  }

  sequenceOf(node: number): number {
    return this.words[node + SEQUENCE_HIGH] * SEQUENCE_LOW_RANGE + this.words[node + SEQUENCE_LOW]
  }

  /** Points `entry` at a node. */
  load(node: number, entry: Entry): Entry {
    const { words, slab } = this
    const valueLength = words[node + VALUE_LENGTH]
    entry.key = slab
    entry.keyStart = (node + NODE_WORDS) << 2
    entry.keyLength = words[node + KEY_LENGTH]
    entry.sequence = this.sequenceOf(node)
    entry.kind = valueLength < 0 ? DELETE : PUT
    entry.value = slab
    entry.valueStart = slab.length - words[node + VALUE_DISTANCE]
    entry.valueLength = Math.max(valueLength, 0)
    return entry
  }
}
