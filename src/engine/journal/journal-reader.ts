import { needsRepair } from '../../base/errors.js'
import { ByteWriter } from '../bytes/byte-writer.js'
import { Slab, Span } from '../bytes/slab.js'
import { crc32c, maskCrc } from '../codec/crc32c.js'
import type { InputFile } from '../storage/files.js'
import {
  BLOCK_BYTES,
  FIRST,
  FULL,
  HEADER_BYTES,
  LAST,
  LENGTH_OFFSET,
  MAX_RECORD_BYTES,
  MIDDLE,
  TYPE_OFFSET,
} from './framing.js'

const WINDOW_BYTES = 8 * BLOCK_BYTES

const NO_FRAGMENT = 0

/** Bytes that hold no intact record. */
export interface Gap {
  offset: number
  lengthBytes: number
}

export interface JournalReading {
  /** The `goodEnd` of an earlier reading, to go on from. */
  startOffset?: number
  /** Where the file is taken to end. The default is its size now. */
  sizeBytes?: number
  /**
   * How long a record that starts with these bytes is at the least, going by its own structure. It may be more than
   * was given. For bytes that stop making sense, it is where they do.
   */
  measure?: (start: Span) => number
  /** Whether a record that is found after damage could be the file's own, and is not stale data. */
  belongs?: (record: Span) => boolean
  /** Told of damage that has good records after it. Without this, such damage is a CORRUPTION error. */
  onGap?: (gap: Gap) => void
}

const isFragmentType = (type: number): boolean => type >= FULL && type <= LAST

/** The length of the fragment's data, or −1 if no intact fragment of up to `roomBytes` is at `at`. */
function intactLengthAt(window: Slab, at: number, roomBytes: number): number {
  const { view } = window
  const dataBytes = view.getUint16(at + LENGTH_OFFSET, true)
  if (!isFragmentType(view.getUint8(at + TYPE_OFFSET)) || HEADER_BYTES + dataBytes > roomBytes) return -1
  return view.getInt32(at, true) === maskCrc(crc32c(window, at + TYPE_OFFSET, dataBytes + 1)) ? dataBytes : -1
}

/** The true length of the fragment at `at`, if its length field is all that is damaged. */
function lengthByChecksum(window: Slab, at: number, roomBytes: number): number | undefined {
  const stored = window.view.getInt32(at, true)
  for (let length = 0, crc = 0; length <= roomBytes; length++) {
    crc = crc32c(window, at + TYPE_OFFSET + length, 1, crc)
    if (maskCrc(crc) === stored) return length
  }
  return undefined
}

/** Reads the intact records of a journal or MANIFEST, in order. */
export class JournalReader {
  /** Borrowed until the next move. */
  readonly record = new Span()
  recordOffset = 0
  /** Where the last good record ends. */
  goodEnd: number
  /** Once `next` has returned false: what followed the last good record, as a crash leaves it. */
  tornTail: Gap | undefined

  private readonly sizeBytes: number
  private readonly window: Slab
  private windowOffset = 0
  private windowEnd = 0
  private position: number
  /** Where the last fragment ended, if that is known. Each block starts with a fragment too. */
  private expectedOffset: number
  /** How long the record that is being assembled is at the least, going by its fragments before any damage. */
  private promisedBytes = 0
  private isDamaged = false
  private readonly fragment = new Span()
  private fragmentOffset = 0
  private readonly assembled = new ByteWriter()

  constructor(
    private readonly file: InputFile,
    private readonly reading: JournalReading = {},
  ) {
    this.sizeBytes = reading.sizeBytes ?? file.size()
    this.position = reading.startOffset ?? 0
    this.goodEnd = this.position
    this.expectedOffset = this.position
    this.window = Slab.allocate(Math.max(0, Math.min(WINDOW_BYTES, this.sizeBytes - this.position)))
  }

  next(): boolean {
    let found: boolean | undefined
    do found = this.step()
    while (found === undefined)
    return found
  }

  /** As `next`, but it gives undefined now and then within a long stretch of damage or padding. */
  step(): boolean | undefined {
    for (let found = this.nextRecord(); found !== false; found = this.nextRecord()) {
      if (found === undefined) return undefined
      if (this.isDamaged) {
        if (this.reading.belongs?.(this.record) === false) continue
        this.reportGap({ offset: this.goodEnd, lengthBytes: this.recordOffset - this.goodEnd })
        this.isDamaged = false
      }
      this.goodEnd = this.position
      return true
    }
    if (this.goodEnd < this.sizeBytes) {
      this.tornTail = { offset: this.goodEnd, lengthBytes: this.sizeBytes - this.goodEnd }
    }
    this.assembled.release()
    return false
  }

  private reportGap(gap: Gap): void {
    const { name } = this.file
    if (this.reading.onGap === undefined) {
      throw needsRepair(name, `${name} is damaged at byte ${gap.offset}, and good records follow`, gap.offset)
    }
    this.reading.onGap(gap)
  }

  private nextRecord(): boolean | undefined {
    const { assembled, fragment } = this
    let isAssembling = false
    let isIntact = true
    while (this.position < this.sizeBytes) {
      const type = this.nextFragment()
      if (type === FULL || type === FIRST) {
        // Early LevelDB could leave an empty FIRST at the end of a block and then start the record again.
        if (isAssembling && assembled.length > 0) this.isDamaged = true
        this.recordOffset = this.fragmentOffset
        if (type === FULL) {
          this.record.set(fragment.slab, fragment.start, fragment.length)
          return true
        }
        assembled.length = 0
        isAssembling = true
        isIntact = true
      }
      if (type === NO_FRAGMENT || !isAssembling || assembled.length > MAX_RECORD_BYTES) {
        this.isDamaged = true
        if (!isAssembling || assembled.length > MAX_RECORD_BYTES) assembled.length = 0
        isAssembling = type === NO_FRAGMENT && this.passDamagedFragment(isIntact)
        isIntact = false
        if (!isAssembling && this.position + HEADER_BYTES >= this.windowEnd) return undefined
        continue
      }
      assembled.copy(fragment.slab, fragment.start, fragment.length)
      if (type !== LAST) continue
      this.record.set(assembled.slab, 0, assembled.length)
      if (isIntact) return true
      isAssembling = false
    }
    return false
  }

  /**
   * A value can hold a journal's bytes, and the search for the next fragment must not look inside it. So this moves
   * past as much of a damaged fragment as is sure to be its own. A damaged length alone can hide no good record,
   * because the length counts only where something else bears it out. Returns whether the record goes on.
   */
  private passDamagedFragment(followsIntactOnes: boolean): boolean {
    const { assembled, fragmentOffset, window } = this
    const offsetInBlock = fragmentOffset % BLOCK_BYTES
    if (fragmentOffset !== this.expectedOffset && offsetInBlock !== 0) return false
    const roomBytes = this.roomAt(fragmentOffset) - HEADER_BYTES
    const { measure } = this.reading
    if (roomBytes <= 0 || measure === undefined) return false

    const at = (fragmentOffset - this.windowOffset) | 0
    const earlierBytes = assembled.length
    const measureAll = (): number => measure(new Span().set(assembled.slab, 0, assembled.length))
    if (earlierBytes === 0) this.promisedBytes = 0
    else if (followsIntactOnes) this.promisedBytes = measureAll()
    assembled.copy(window, at + HEADER_BYTES, roomBytes)
    const byContents = measureAll() - earlierBytes
    const byHeader = window.view.getUint16(at + LENGTH_OFFSET, true)
    const type = window.view.getUint8(at + TYPE_OFFSET)
    const isTypeSane = isFragmentType(type)

    const fillsBlock = offsetInBlock + HEADER_BYTES + byHeader === BLOCK_BYTES
    const isExpectedEnd = type === LAST && earlierBytes > 0
    const leadsOn = isTypeSane && byHeader <= roomBytes && this.isBoundary(fragmentOffset + HEADER_BYTES + byHeader)
    const isBorneOut = fillsBlock || isExpectedEnd || leadsOn || byHeader === byContents
    const sureBytes =
      (isTypeSane ? lengthByChecksum(window, at, roomBytes) : undefined) ?? (isBorneOut ? byHeader : undefined)
    const leastBytes = Math.max(isTypeSane ? Math.min(byHeader, byContents) : 0, this.promisedBytes - earlierBytes)
    const ownBytes = Math.min(roomBytes, sureBytes ?? leastBytes)
    if (ownBytes <= 0) return false
    this.position = fragmentOffset + HEADER_BYTES + ownBytes
    if (sureBytes !== undefined) this.expectedOffset = this.position
    return ownBytes === roomBytes && (byContents > roomBytes || type === FIRST || type === MIDDLE)
  }

  /** What is left of the block and of the file. */
  private roomAt(offset: number): number {
    return Math.min(BLOCK_BYTES - (offset % BLOCK_BYTES), this.sizeBytes - offset)
  }

  /** Whether a fragment could end at `offset`, which is in the window: an intact one follows, or none can. */
  private isBoundary(offset: number): boolean {
    const roomBytes = offset % BLOCK_BYTES === 0 ? 0 : this.roomAt(offset)
    return roomBytes < HEADER_BYTES || intactLengthAt(this.window, offset - this.windowOffset, roomBytes) >= 0
  }

  /** Where no intact fragment starts, this moves on to where one could: a damaged length cannot say. */
  private nextFragment(): number {
    let roomBytes = BLOCK_BYTES - (this.position % BLOCK_BYTES)
    if (roomBytes < HEADER_BYTES) {
      this.position += roomBytes
      roomBytes = BLOCK_BYTES
    }
    this.fragmentOffset = this.position++
    roomBytes = Math.min(roomBytes, this.sizeBytes - this.fragmentOffset)
    if (roomBytes < HEADER_BYTES) return NO_FRAGMENT
    if (this.fragmentOffset >= this.windowEnd) this.fillWindow()

    const at = (this.fragmentOffset - this.windowOffset) | 0
    const { view } = this.window
    const dataBytes = intactLengthAt(this.window, at, roomBytes)
    if (dataBytes < 0) {
      let passedBytes = 1
      while (passedBytes + HEADER_BYTES < roomBytes && !isFragmentType(view.getUint8(at + passedBytes + TYPE_OFFSET)))
        passedBytes++
      this.position = this.fragmentOffset + passedBytes
      return NO_FRAGMENT
    }
    this.fragment.set(this.window, at + HEADER_BYTES, dataBytes)
    this.position = this.fragmentOffset + HEADER_BYTES + dataBytes
    this.expectedOffset = this.position
    return view.getUint8(at + TYPE_OFFSET)
  }

  private fillWindow(): void {
    const { fragmentOffset } = this
    this.windowOffset = fragmentOffset
    this.windowEnd = Math.min(this.sizeBytes, fragmentOffset - (fragmentOffset % BLOCK_BYTES) + WINDOW_BYTES)
    this.file.read(this.window, 0, this.windowEnd - this.windowOffset, this.windowOffset)
  }
}
