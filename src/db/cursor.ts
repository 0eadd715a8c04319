import type { Bytes } from '../bytes/byte-writer.js'
import { type Entry, KeyHolder } from '../bytes/entry.js'
import { closed, invalidArgument } from '../errors.js'
import type { View } from '../iterator/view.js'
import { closeIfAbandoned, noteEnded } from './abandonment.js'
import { checkKey } from './arguments.js'
import type { ReadSource } from './read-source.js'
import { keyResult, type Result, valueResult } from './results.js'

/**
 * A position among the entries of a range, as they were when it was opened. It starts before the first entry. Each
 * move says whether it landed on one; after running off either end, a move the other way comes back.
 */
export interface Cursor<T = Buffer> extends Disposable {
  first(): boolean
  last(): boolean
  next(): boolean
  prev(): boolean
  /** To the first entry at or after `key`. */
  seek(key: Bytes): boolean
  readonly valid: boolean
  key(): T
  value(): T
  close(): void
}

const seekTarget = new KeyHolder()

const FIRST = 0
const LAST = 1
const NEXT = 2
const PREV = 3
const SEEK = 4

export class ViewCursor implements Cursor<Result> {
  #view: View | undefined
  #entry: Entry | undefined = undefined
  /** A failed move leaves the view nowhere. Going on from there could skip keys, so every later move fails too. */
  #failure: { error: unknown } | undefined = undefined
  readonly #source: ReadSource
  readonly #asText: boolean

  constructor(source: ReadSource, view: View, asText: boolean) {
    this.#source = source
    this.#view = view
    this.#asText = asText
    closeIfAbandoned(this, view)
  }

  get valid(): boolean {
    return this.#entry !== undefined
  }

  first(): boolean {
    return this.#move(FIRST)
  }

  last(): boolean {
    return this.#move(LAST)
  }

  next(): boolean {
    return this.#move(NEXT)
  }

  prev(): boolean {
    return this.#move(PREV)
  }

  seek(key: Bytes): boolean {
    seekTarget.set(key, checkKey(key))
    return this.#move(SEEK)
  }

  key(): Result {
    return keyResult(this.#current(), this.#asText)
  }

  value(): Result {
    return valueResult(this.#current(), this.#asText)
  }

  close(): void {
    const view = this.#view
    if (view === undefined) return
    this.#view = undefined
    this.#entry = undefined
    noteEnded(this)
    view.close()
  }

  [Symbol.dispose](): void {
    this.close()
  }

  #open(): View {
    if (this.#view === undefined) throw closed('cursor')
    this.#source.checkViews()
    return this.#view
  }

  #current(): Entry {
    this.#open()
    if (this.#entry === undefined) throw invalidArgument('The cursor is not on an entry')
    return this.#entry
  }

  #move(move: number): boolean {
    const view = this.#open()
    if (this.#failure !== undefined) throw this.#failure.error
    try {
      let isOnEntry: boolean
      if (move === NEXT) isOnEntry = view.next()
      else if (move === PREV) isOnEntry = view.prev()
      else if (move === SEEK) isOnEntry = view.seek(seekTarget.entry)
      else isOnEntry = move === FIRST ? view.first() : view.last()
      this.#entry = isOnEntry ? view.entry : undefined
      return isOnEntry
    } catch (error) {
      this.#entry = undefined
      this.#failure = { error }
      throw error
    }
  }
}
