import type { Bytes, CursorMove, Range, Reader, SteppingCursor } from '../index.js'
import { pacer } from '../platform/adapter-pacer.js'
import { compareArrays, concat } from '../platform/buffers.js'
import { textOf, toOwnBytes } from '../platform/text.js'
import { type Encoded, type EncodedRangeOptions, toBytes, toRange } from './encoded.js'
import { aborted, throwForLevel } from './errors.js'

type Data = Buffer | string
export type Item = Data | [Data | undefined, Data | undefined]
export type Part = 'entries' | 'keys' | 'values'

export const DEFAULT_HIGH_WATER_MARK_BYTES = 16 * 1024
const READS_PER_CLOCK_CHECK = 64
const ZERO_BYTE = Uint8Array.of(0)

function contains({ gt, gte, lt, lte }: Range, key: Buffer): boolean {
  const against = (bound: Bytes | undefined, ifNone: number): number =>
    bound === undefined ? ifNone : compareArrays(key, toOwnBytes(bound))
  return against(gt, 1) > 0 && against(gte, 0) >= 0 && against(lt, -1) < 0 && against(lte, 0) <= 0
}

/** The reading behind all three kinds of iterator. abstract-level allows it one call at a time. */
export class RangeReader {
  readonly #cursor: SteppingCursor<Data>
  readonly #range: Range
  readonly #part: Part
  readonly #isReverse: boolean
  readonly #signal: AbortSignal | undefined
  readonly #readsKeys: boolean
  readonly #readsValues: boolean
  /** A cursor gives both as text or neither, so where only one is wanted as text it is converted here. */
  readonly #convertsKeys: boolean
  readonly #convertsValues: boolean
  /** 'moving' is an unfinished move. 'turning' is an unfinished seek, from which a reverse iterator will step back. */
  #state: 'unplaced' | 'placed' | 'moving' | 'turning' | 'ended' = 'unplaced'
  #seekTarget: Buffer | undefined = undefined
  /** In the current `readMany`. Text counts by its length. */
  #bytesRead = 0

  constructor(reader: Reader, part: Part, options: EncodedRangeOptions, range = toRange(options)) {
    this.#range = range
    this.#part = part
    this.#isReverse = options.reverse
    this.#signal = options.signal ?? undefined
    this.#readsKeys = part === 'entries' ? options.keys !== false : part === 'keys'
    this.#readsValues = part === 'entries' ? options.values !== false : part === 'values'
    const hasTextKeys = options.keyEncoding === 'utf8'
    const hasTextValues = options.valueEncoding === 'utf8'
    const isAllText = (hasTextKeys || !this.#readsKeys) && (hasTextValues || !this.#readsValues)
    this.#convertsKeys = hasTextKeys && !isAllText
    this.#convertsValues = hasTextValues && !isAllText
    const { gt, gte, lt, lte } = this.#range
    const fillCache = options.fillCache === true
    this.#cursor = reader.cursor({ gt, gte, lt, lte, fillCache, encoding: isAllText ? 'utf8' : undefined })
  }

  get hasEnded(): boolean {
    return this.#state === 'ended'
  }

  /** Gives the item itself unless there is a reason to wait. If it `isEager`, a turn that is due is no such reason. */
  readOne(isEager = false): Item | undefined | Promise<Item | undefined> {
    const item = !isEager && this.#mustPause() ? undefined : this.#read()
    return item !== undefined || (this.#state === 'ended' && !this.#mustPause()) ? item : this.#readAfterPause()
  }

  async readMany(maxCount: number, highWaterMarkBytes: number): Promise<Item[]> {
    const items: Item[] = []
    this.#bytesRead = 0
    do {
      if (this.#mustPause() || this.#isMoving) await this.#pause()
      this.#readInto(items, Math.min(maxCount, items.length + READS_PER_CLOCK_CHECK), highWaterMarkBytes)
    } while (this.#state !== 'ended' && items.length < maxCount && this.#bytesRead <= highWaterMarkBytes)
    return items
  }

  /** The move waits for the next read, which can reject. In Level, a target outside the range ends the iterator. */
  seek(target: Encoded): void {
    this.#seekTarget = toOwnBytes(toBytes(target))
    this.#state = contains(this.#range, this.#seekTarget) ? 'unplaced' : 'ended'
  }

  close(): void {
    this.#cursor.close()
  }

  get #isMoving(): boolean {
    return this.#state === 'moving' || this.#state === 'turning'
  }

  /** With a signal every read pauses, so that an abort made just after the call still rejects it. */
  #mustPause(): boolean {
    return this.#signal !== undefined || pacer.isDue
  }

  async #pause(): Promise<void> {
    await (this.#isMoving ? this.#cursor.ready().catch(throwForLevel) : pacer.pause())
    if (this.#signal?.aborted) throw aborted(this.#signal)
  }

  async #readAfterPause(): Promise<Item | undefined> {
    for (;;) {
      await this.#pause()
      const item = this.#read()
      if (item !== undefined || this.#state === 'ended') return item
    }
  }

  #readInto(items: Item[], maxCount: number, highWaterMarkBytes: number): void {
    do {
      const item = this.#read()
      if (item === undefined) return
      items.push(item)
    } while (items.length < maxCount && this.#bytesRead <= highWaterMarkBytes)
  }

  /** Undefined at the end, and also while a move is unfinished. */
  #read(): Item | undefined {
    try {
      if (!this.#advance()) return undefined
      const key = this.#readsKeys ? this.#count(this.#cursor.key(), this.#convertsKeys) : undefined
      const value = this.#readsValues ? this.#count(this.#cursor.value(), this.#convertsValues) : undefined
      return this.#part === 'entries' ? [key, value] : (key ?? value)
    } catch (error) {
      throwForLevel(error)
    }
  }

  #count(data: Data, converts: boolean): Data {
    this.#bytesRead += data.length
    return converts ? textOf(data as Buffer) : data
  }

  #advance(): boolean {
    const state = this.#state
    if (state === 'placed') return this.#step(this.#isReverse ? 'prev' : 'next')
    if (state === 'ended') return false
    if (state === 'moving') return this.#step('onward')
    const target = this.#seekTarget
    if (target === undefined) return this.#step(this.#isReverse ? 'last' : 'first')
    if (!this.#isReverse) return this.#step('seek', target)
    // No key lies between the target and the target with a zero added.
    const cursor = this.#cursor
    const outcome = state === 'turning' ? cursor.step('onward') : cursor.step('seek', concat([target, ZERO_BYTE]))
    this.#state = 'turning'
    return outcome !== undefined && this.#step('prev')
  }

  #step(move: CursorMove, key?: Buffer): boolean {
    const isOnEntry = this.#cursor.step(move, key)
    this.#state = isOnEntry ? 'placed' : isOnEntry === false ? 'ended' : 'moving'
    return isOnEntry === true
  }
}
