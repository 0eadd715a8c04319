import { closed, withCode } from '../../base/errors.js'
import { refuseReentry } from '../bytes/user-code.js'
import type { CallContext } from '../calls/call-gate.js'
import type { View } from '../iterator/view.js'
import { closeIfAbandoned, noteEnded } from './abandonment.js'
import type { HeldView, ReadSource } from './read-source.js'
import { keyResult, type Result, valueResult } from './results.js'

/**
 * One pass over a range, as it was when the scan was made. Leaving a loop over it releases it. `for await` gives
 * the event loop turns on the way.
 */
export interface Scan<T> extends IterableIterator<T>, AsyncIterable<T>, Disposable, AsyncDisposable {
  /** Releases a scan that is not going to be read to its end. */
  close(): void
}

export type ScanItem = Result | [Result, Result]

export interface ScanShape {
  part: 'entries' | 'keys' | 'values'
  isKeyText: boolean
  isValueText: boolean
  isReverse: boolean
  limit: number
}

const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined })

const toStep = (value: ScanItem | undefined) =>
  ({ done: value === undefined, value }) as IteratorResult<ScanItem, undefined>

export class ViewScan implements Scan<ScanItem> {
  #view: HeldView | undefined
  #failure: { error: unknown } | undefined = undefined
  #count = 0
  /** The last async read that has had to wait, until it is over. Later ones queue behind it. */
  #lastWaiting: Promise<unknown> | undefined = undefined
  readonly #source: ReadSource
  readonly #context: CallContext
  readonly #shape: ScanShape

  constructor(source: ReadSource, context: CallContext, view: HeldView, shape: ScanShape) {
    this.#context = context
    this.#source = source
    this.#view = view
    this.#shape = shape
    closeIfAbandoned(this, view)
  }

  next(): IteratorResult<ScanItem, undefined> {
    return toStep(this.#read(false))
  }

  return(): IteratorResult<ScanItem, undefined> {
    refuseReentry()
    this.#release()
    return DONE
  }

  /** A loop that is still running then fails. To end quietly would pass for the end of the range. */
  close(): void {
    refuseReentry()
    if (this.#view !== undefined) this.#failure = { error: undefined }
    this.#release()
  }

  [Symbol.iterator](): this {
    return this
  }

  [Symbol.asyncIterator](): AsyncIterator<ScanItem, undefined> {
    return { next: () => this.#nextAsync(), return: async () => this.return() }
  }

  [Symbol.dispose](): void {
    this.close()
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close()
  }

  #nextAsync(): Promise<IteratorResult<ScanItem, undefined>> {
    const { pacer } = this.#context
    try {
      if (this.#lastWaiting === undefined) {
        const item = this.#read(true)
        if (item !== undefined || this.#view === undefined) return pacer.resolve(toStep(item))
      }
    } catch (error) {
      return pacer.reject(error)
    }
    const step = this.#readAfter(this.#lastWaiting)
    const over = Promise.allSettled([step]).then(() => {
      if (this.#lastWaiting === over) this.#lastWaiting = undefined
    })
    this.#lastWaiting = over
    return over.then(() => step)
  }

  async #readAfter(previous: Promise<unknown> | undefined): Promise<IteratorResult<ScanItem, undefined>> {
    await previous
    for (;;) {
      this.#checkOpen()
      await this.#view?.ready(this.#context)
      const item = this.#read(true)
      if (item !== undefined || this.#view === undefined) return toStep(item)
    }
  }

  /** Undefined at the end, when the view is released, and also if the move has paused. */
  #read(mayPause: boolean): ScanItem | undefined {
    refuseReentry()
    const view = this.#view
    if (view === undefined) {
      if (this.#failure !== undefined) throw this.#failure.error ?? closed('scan')
      return undefined
    }
    const { part, isKeyText, isValueText } = this.#shape
    try {
      this.#source.checkViews()
      view.mayPause = mayPause
      if (view.isPaused ? view.resume() : this.#move(view)) {
        const { entry } = view
        if (part === 'entries') return [keyResult(entry, isKeyText), valueResult(entry, isValueText)]
        return part === 'keys' ? keyResult(entry, isKeyText) : valueResult(entry, isValueText)
      }
    } catch (error) {
      throw this.#fail(error)
    }
    if (!view.isPaused) this.#release()
    return undefined
  }

  /** Nothing may be fetched from a database that has closed. */
  #checkOpen(): void {
    try {
      if (this.#view !== undefined) this.#source.checkViews()
    } catch (error) {
      throw this.#fail(error)
    }
  }

  #fail(error: unknown): unknown {
    this.#failure = { error: withCode(error) }
    this.#release()
    return this.#failure.error
  }

  #move(view: View): boolean {
    const { isReverse, limit } = this.#shape
    const count = this.#count++
    return count < limit && (isReverse ? (count === 0 ? view.last() : view.prev()) : view.next())
  }

  #release(): void {
    const view = this.#view
    if (view === undefined) return
    this.#view = undefined
    noteEnded(this)
    view.close()
  }
}
