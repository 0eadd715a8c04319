// The stored map from LevelDB's file names to their places. Numbers are little-endian.
//
// copy := "varvemap" crc32c(4) version(4) length(4) body, where the checksum covers all that follows it
// body := the JSON of a MapContents, in version 1
import { VarveError } from '../../base/errors.js'
import { Slab } from '../../engine/bytes/slab.js'
import { crc32c } from '../../engine/codec/crc32c.js'
import { encodeText, readLatin1, readUtf8 } from '../../platform/text.js'
import { type PoolFile, readAll, writeAll } from './pool-files.js'

export const LAYOUT_VERSION = 1

const MAGIC = 'varvemap'
const CRC_OFFSET = 8
const VERSION_OFFSET = 12
const LENGTH_OFFSET = 16
const HEADER_BYTES = 20

/** A run is its first page and its count of pages. */
export type Place = { slot: number } | { sizeBytes: number; runs: [number, number][] }

export interface MapContents {
  /** Of two sound copies, the higher is the newer. */
  generation: number
  pageBytes: number
  files: [name: string, place: Place][]
}

function encode(contents: MapContents): Uint8Array {
  const body = encodeText(JSON.stringify(contents))
  const copy = Slab.allocate(HEADER_BYTES + body.length)
  copy.bytes.set(encodeText(MAGIC))
  copy.view.setUint32(VERSION_OFFSET, LAYOUT_VERSION, true)
  copy.view.setUint32(LENGTH_OFFSET, body.length, true)
  copy.bytes.set(body, HEADER_BYTES)
  copy.view.setInt32(CRC_OFFSET, crc32c(copy, VERSION_OFFSET, copy.length - VERSION_OFFSET), true)
  return copy.bytes
}

/** Undefined if the copy is torn or damaged. */
function read(file: PoolFile): MapContents | undefined {
  const copy = Slab.allocate(file.size())
  readAll(file, copy.bytes, 0)
  if (copy.length < HEADER_BYTES || readLatin1(copy.bytes, 0, CRC_OFFSET) !== MAGIC) return undefined
  const end = HEADER_BYTES + copy.view.getUint32(LENGTH_OFFSET, true)
  if (end > copy.length) return undefined
  if (crc32c(copy, VERSION_OFFSET, end - VERSION_OFFSET) !== copy.view.getInt32(CRC_OFFSET, true)) return undefined
  const version = copy.view.getUint32(VERSION_OFFSET, true)
  if (version !== LAYOUT_VERSION) {
    const versions = `version ${version}, and this varvedb knows only ${LAYOUT_VERSION}`
    throw new VarveError('UNSUPPORTED', `The layout of the stored files is ${versions}. Upgrade varvedb`)
  }
  return JSON.parse(readUtf8(copy.bytes, HEADER_BYTES, end))
}

/**
 * Two copies, of which the anchor is always durable and is not written to. They are overwritten in place and never
 * shortened, so that recording a removal needs no room in a full quota.
 */
export class NameMap {
  /** Undefined if neither copy is sound. */
  readonly found: MapContents | undefined
  private anchor: number
  private generation: number

  constructor(private readonly copies: PoolFile[]) {
    const [first, second] = copies.map(read)
    this.anchor = (second?.generation ?? 0) > (first?.generation ?? 0) ? 1 : 0
    this.found = [first, second][this.anchor]
    this.generation = this.found?.generation ?? 0
  }

  /** For before the first change: a worker that was killed may have left what was found unflushed. */
  secure(): void {
    if (this.found === undefined) return
    // It is written again, because a flush that has failed once may have dropped it.
    writeAll(this.copies[this.anchor], encode(this.found), 0)
    this.copies[this.anchor].flush()
  }

  /** Leaves only the copy that was found, which must have been secured. */
  dropSpare(): void {
    this.copies[1 - this.anchor].truncate(0)
  }

  /** Atomic and durable. If it throws, either state may be the stored one. */
  commit(pageBytes: number, files: MapContents['files']): void {
    const bytes = encode({ generation: ++this.generation, pageBytes, files })
    const spare = 1 - this.anchor
    writeAll(this.copies[spare], bytes, 0)
    this.copies[spare].flush()
    this.anchor = spare
    // The other follows, so that damage to one copy does not bring back a map whose pages have been given away.
    writeAll(this.copies[1 - spare], bytes, 0)
  }
}
