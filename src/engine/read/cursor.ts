import { closed, invalidArgument, withCode } from '../../base/errors.js'
import { checkKey, type ReadManner, wrongArgument } from '../arguments/checks.js'
import type { Bytes } from '../bytes/byte-writer.js'
import { type Entry, KeyHolder } from '../bytes/entry.js'
import { refuseReentry } from '../bytes/user-code.js'
import type { CallContext } from '../calls/call-gate.js'
import { closeIfAbandoned, noteEnded } from './abandonment.js'
import type { HeldView, ReadSource } from './read-source.js'
import { keyResult, type Result, valueResult } from './results.js'

/**
 * A position among the entries of a range, as they were when it was opened. It starts before the first entry. Each
 * move says whether it landed on one; after running off either end, a move the other way comes back.
 */
export interface Cursor<K = Buffer, V = K> extends Disposable {
  first(): boolean
  last(): boolean
  next(): boolean
  prev(): boolean
  /** To the first entry at or after `key`. */
  seek(key: Bytes): boolean
  readonly valid: boolean
  key(): K
  value(): V
  close(): void
}

/** 'onward' goes on with a move that `step` left unfinished. */
export type CursorMove = 'first' | 'last' | 'next' | 'prev' | 'seek' | 'onward'

/** The cursor of a database, a snapshot or a transaction. */
export interface SteppingCursor<K = Buffer, V = K> extends Cursor<K, V> {
  /**
   * Makes the move of that name, but gives undefined if it needs a slow disk or has passed many deleted keys, and is
   * not there yet. The caller then awaits `ready()`, and goes on with `step('onward')`. `key` is for 'seek'.
   */
  step(move: CursorMove, key?: Bytes): boolean | undefined
  /** Reads what an unfinished move needs without blocking, and lets other work run. */
  ready(): Promise<void>
}

const MOVES: readonly CursorMove[] = ['next', 'prev', 'onward', 'first', 'last', 'seek']

const seekTarget = new KeyHolder()

export class ViewCursor implements SteppingCursor<Result> {
  #view: HeldView | undefined
  #entry: Entry | undefined = undefined
  /** A failed move leaves the view nowhere. Going on from there could skip keys, so every later move fails too. */
  #failure: { error: unknown } | undefined = undefined
  readonly #source: ReadSource
  readonly #context: CallContext
  readonly #manner: ReadManner

  constructor(source: ReadSource, context: CallContext, view: HeldView, manner: ReadManner) {
    this.#context = context
    this.#source = source
    this.#view = view
    this.#manner = manner
    closeIfAbandoned(this, view)
  }

  get valid(): boolean {
    return this.#entry !== undefined
  }

  first(): boolean {
    return this.#move('first')
  }

  last(): boolean {
    return this.#move('last')
  }

  next(): boolean {
    return this.#move('next')
  }

  prev(): boolean {
    return this.#move('prev')
  }

  seek(key: Bytes): boolean {
    return this.#move('seek', key)
  }

  step(move: CursorMove, key?: Bytes): boolean | undefined {
    if (!MOVES.includes(move)) throw wrongArgument('move', `one of ${MOVES.join(', ')}`, move)
    return this.#move(move, key, true) || (this.#view?.isPaused ? undefined : false)
  }

  async ready(): Promise<void> {
    await this.#open().ready(this.#context)
  }

  key(): Result {
    try {
      return keyResult(this.#current(), this.#manner.isKeyText)
    } catch (error) {
      throw withCode(error)
    }
  }

  value(): Result {
    try {
      return valueResult(this.#current(), this.#manner.isValueText)
    } catch (error) {
      throw withCode(error)
    }
  }

  close(): void {
    refuseReentry()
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

  #open(): HeldView {
    if (this.#view === undefined) throw closed('cursor')
    this.#source.checkViews()
    return this.#view
  }

  #current(): Entry {
    this.#open()
    if (this.#entry === undefined) throw invalidArgument('The cursor is not on an entry')
    return this.#entry
  }

  #move(move: CursorMove, key?: Bytes, mayPause = false): boolean {
    const keyBytes = move === 'seek' ? checkKey(key as Bytes) : 0
    const view = this.#open()
    if (this.#failure !== undefined) throw this.#failure.error
    if (move === 'onward' && !view.isPaused) return this.valid
    try {
      if (view.isPaused && (move === 'next' || move === 'prev')) {
        view.mayPause = false
        view.resume()
      }
      view.mayPause = mayPause
      let isOnEntry: boolean
      if (move === 'next') isOnEntry = view.next()
      else if (move === 'prev') isOnEntry = view.prev()
      else if (move === 'seek') isOnEntry = view.seek(seekTarget.set(key as Bytes, keyBytes))
      else if (move === 'onward') isOnEntry = view.resume()
      else isOnEntry = move === 'first' ? view.first() : view.last()
      this.#entry = isOnEntry ? view.entry : undefined
      return isOnEntry
    } catch (error) {
      this.#entry = undefined
      this.#failure = { error: withCode(error) }
      throw this.#failure.error
    }
  }
}
