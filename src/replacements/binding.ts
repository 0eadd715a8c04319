// What the two older stand-ins have where the native packages have their addon.

import { type Database, open, type Range } from '../index.js'
import { clearRange } from '../level/clear.js'
import { type Encoded, toBytes } from '../level/encoded.js'
import { toEngineOptions } from '../level/open-options.js'
import type { OpenOptions } from '../level/types.js'
import { path } from '../platform/builtins.js'
import { noteClosing } from '../platform/files/closing-folders.js'

export class Binding {
  private current: Database | undefined = undefined
  private closing: Promise<void> | undefined = undefined
  /** Calls that take several steps on the engine, which must stay open under them. */
  private readonly unfinished = new Set<Promise<unknown>>()

  constructor(
    private readonly location: string,
    private readonly notOpen: () => Error,
  ) {}

  get engine(): Database {
    if (this.current === undefined) throw this.notOpen()
    return this.current
  }

  async open(options: OpenOptions): Promise<void> {
    const opening = open(this.location, toEngineOptions(options)).then((engine) => {
      this.current = engine
    })
    await this.beforeClosing(opening)
  }

  /** Calls that overlap share one close. The engine lets go even if it fails, so a later call succeeds. */
  close(): Promise<void> {
    this.closing ??= this.closeEngine().finally(() => {
      this.closing = undefined
    })
    return this.closing
  }

  /** The failure of `work` is for its own caller. */
  closeAfter(work: Promise<void>): void {
    Promise.allSettled([this.beforeClosing(work)])
  }

  /** Makes `destroy` wait for a close that may not have reached the engine yet. */
  noteClosing(closed: Promise<unknown>): void {
    noteClosing(path.resolve(this.location), closed)
  }

  clear(range: Range, options: { limit: number; reverse: boolean }): Promise<void> {
    const { engine } = this
    return this.beforeClosing(clearRange(engine, engine, range, options))
  }

  /** From `start` up to but not including `end`. */
  async approximateSize(start: Encoded, end: Encoded): Promise<number> {
    return this.engine.approximateSizes([{ gte: toBytes(start), lt: toBytes(end) }])[0]
  }

  compactRange(start: Encoded, end: Encoded): Promise<void> {
    return this.engine.compactRange({ gte: toBytes(start), lte: toBytes(end) })
  }

  getProperty(name: string): string {
    return this.engine.getProperty(name) ?? ''
  }

  private async closeEngine(): Promise<void> {
    await Promise.allSettled(this.unfinished)
    const engine = this.current
    this.current = undefined
    await engine?.close()
  }

  private beforeClosing(call: Promise<void>): Promise<void> {
    this.unfinished.add(call)
    return call.finally(() => this.unfinished.delete(call))
  }
}
