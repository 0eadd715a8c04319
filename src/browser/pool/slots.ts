import type { PoolFile } from './pool-files.js'

/** A journal that has a real file to itself. Its size is that file's, so an append needs no change to the map. */
export class SlotFile {
  sizeBytes: number

  constructor(
    readonly slot: number,
    readonly real: PoolFile,
  ) {
    this.sizeBytes = real.size()
  }

  read(into: Uint8Array, position: number): number {
    return this.real.read(into.subarray(0, Math.max(0, this.sizeBytes - position)), position)
  }

  append(bytes: Uint8Array): number {
    const count = this.real.write(bytes, this.sizeBytes)
    this.sizeBytes += count
    return count
  }
}

/** The real files for journals. Only `keepOnly` frees any. */
export class Slots {
  private taken = new Set<number>()

  constructor(private readonly files: PoolFile[]) {}

  at(slot: number): SlotFile {
    return new SlotFile(slot, this.files[slot])
  }

  /** It is durably empty: otherwise a power cut could show an old journal's records under the new name. */
  take(): SlotFile | undefined {
    const slot = this.files.findIndex((_, each) => !this.taken.has(each))
    if (slot < 0) return undefined
    this.files[slot].truncate(0)
    this.files[slot].flush()
    this.taken.add(slot)
    return this.at(slot)
  }

  /** The stored map must name no other slots than those of `files`. */
  keepOnly(files: SlotFile[]): void {
    this.taken = new Set(files.map(({ slot }) => slot))
  }

  /** Gives back the space of the free ones. */
  trim(): void {
    for (const [slot, file] of this.files.entries()) if (!this.taken.has(slot) && file.size() > 0) file.truncate(0)
  }
}
