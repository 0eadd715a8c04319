import { closed } from '../errors.js'
import type { View } from '../iterator/view.js'
import { closeIfAbandoned, noteEnded } from './abandonment.js'
import type { ReadSource } from './read-source.js'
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
  asText: boolean
  isReverse: boolean
  limit: number
}

const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined })

export class ViewScan implements Scan<ScanItem> {
  #view: View | undefined
  #failure: { error: unknown } | undefined = undefined
  #count = 0
  readonly #source: ReadSource
  readonly #shape: ScanShape

  constructor(source: ReadSource, view: View, shape: ScanShape) {
    this.#source = source
    this.#view = view
    this.#shape = shape
    closeIfAbandoned(this, view)
  }

  next(): IteratorResult<ScanItem, undefined> {
    const value = this.#read()
    return { done: value === undefined, value } as IteratorResult<ScanItem, undefined>
  }

  return(): IteratorResult<ScanItem, undefined> {
    this.#release()
    return DONE
  }

  /** A loop that is still running then fails. To end quietly would pass for the end of the range. */
  close(): void {
    if (this.#view !== undefined) this.#failure = { error: undefined }
    this.#release()
  }

  [Symbol.iterator](): this {
    return this
  }

  [Symbol.asyncIterator](): AsyncIterator<ScanItem, undefined> {
    const { pacer } = this.#source.engine.tree
    return {
      next: () => {
        try {
          return pacer.resolve(this.next())
        } catch (error) {
          return Promise.reject(error)
        }
      },
      return: async () => this.return(),
    }
  }

  [Symbol.dispose](): void {
    this.close()
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close()
  }

  #read(): ScanItem | undefined {
    const view = this.#view
    if (view === undefined) {
      if (this.#failure !== undefined) throw this.#failure.error ?? closed('scan')
      return undefined
    }
    const { part, asText, isReverse, limit } = this.#shape
    try {
      this.#source.checkViews()
      const count = this.#count++
      if (count < limit && (isReverse ? (count === 0 ? view.last() : view.prev()) : view.next())) {
        const { entry } = view
        if (part === 'entries') return [keyResult(entry, asText), valueResult(entry, asText)]
        return part === 'keys' ? keyResult(entry, asText) : valueResult(entry, asText)
      }
    } catch (error) {
      this.#failure = { error }
      this.#release()
      throw error
    }
    this.#release()
    return undefined
  }

  #release(): void {
    const view = this.#view
    if (view === undefined) return
    this.#view = undefined
    noteEnded(this)
    view.close()
  }
}
