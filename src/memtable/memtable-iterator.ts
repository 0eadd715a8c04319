import { Entry, type EntryIterator } from '../bytes/entry.js'
import { type Arena, HEAD, NO_NODE, PREVIOUS } from './arena.js'

/** A memtable, or on a worker just its arena. */
interface Skiplist {
  readonly arena: Arena
  nodeBefore(target: Entry): number
}

export class MemtableIterator implements EntryIterator {
  readonly entry = new Entry()
  private node = NO_NODE

  constructor(private readonly list: Skiplist) {}

  /** Walks an arena that no longer changes, from either end. It cannot seek. */
  static overArena(arena: Arena): MemtableIterator {
    return new MemtableIterator({
      arena,
      nodeBefore() {
        throw new Error('An arena without its memtable cannot be searched')
      },
    })
  }

  first(): boolean {
    this.node = HEAD
    return this.next()
  }

  seek(target: Entry): boolean {
    this.node = this.list.nodeBefore(target)
    return this.next()
  }

  next(): boolean {
    return this.moveTo(this.list.arena.words[this.node - 1])
  }

  last(): boolean {
    this.node = HEAD
    return this.prev()
  }

  seekBefore(target: Entry): boolean {
    return this.moveTo(this.list.nodeBefore(target))
  }

  prev(): boolean {
    return this.moveTo(this.list.arena.words[this.node + PREVIOUS])
  }

  close(): void {}

  private moveTo(node: number): boolean {
    if (node === NO_NODE || node === HEAD) return false
    this.node = node
    this.list.arena.load(node, this.entry)
    return true
  }
}
