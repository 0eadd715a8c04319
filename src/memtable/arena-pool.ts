import { KIB } from '../bytes/limits.js'
import { Arena } from './arena.js'

const MAX_SPARES = 2

/**
 * Reuses the arenas of flushed memtables. A shared one is freed only when every thread that saw it has collected
 * garbage, and the worker makes too little for that to happen often.
 */
export class ArenaPool {
  private spares: Arena[] = []
  private arenaBytes = 0

  constructor(private readonly isShared: boolean) {}

  take(writeBufferBytes: number): Arena {
    // The margin takes the writes that arrive while a full memtable waits for its turn.
    const arenaBytes = Math.ceil((writeBufferBytes * 1.25 + 4 * KIB) / 8) * 8
    if (arenaBytes !== this.arenaBytes) this.spares = []
    this.arenaBytes = arenaBytes
    return this.spares.pop() ?? Arena.allocate(arenaBytes, this.isShared)
  }

  give(arena: Arena): void {
    if (arena.slab.length === this.arenaBytes && this.spares.length < MAX_SPARES) this.spares.push(arena)
  }

  clear(): void {
    this.spares = []
    this.arenaBytes = 0
  }
}
