import { type Database, VarveError } from '../../index.js'
import { type CancelTimer, startIdleTimer } from '../../platform/time.js'
import { emitWarning } from '../../platform/warnings.js'
import { reasonOf } from '../arguments.js'
import type { Binding } from '../binding.js'
import { isShared } from '../sharing.js'
import { nowMs } from '../stamps.js'
import { nextExpiryMs, purgeStep } from './purge.js'

/** Records that expire one after another are removed together. */
const MIN_REST_MS = 250
/** The clock can jump, and a timer keeps a closed database in memory. */
const MAX_REST_MS = 60_000
/** The database has closed, or the collection has gone or been migrated. A later handle starts another sweeper. */
const ENDINGS = ['CLOSED', 'NOT_FOUND', 'INVALID_ARGUMENT']

/** By the collection's name. */
const sweepers = new WeakMap<Database, Map<string, Sweeper>>()

/** Removes one collection's expired records in the background, however many handles it has. */
class Sweeper {
  private cancelTimer: CancelTimer | undefined = undefined
  private wakeMs = Infinity
  private hasWarned = false

  constructor(
    public binding: Binding<unknown>,
    private readonly onEnd: () => void,
  ) {
    this.wakeIn(0)
  }

  expect(expiresMs: number): void {
    this.wakeIn(Math.min(Math.max(expiresMs - nowMs(), MIN_REST_MS), MAX_REST_MS))
  }

  private wakeIn(delayMs: number): void {
    if (nowMs() + delayMs >= this.wakeMs) return
    this.cancelTimer?.()
    this.wakeMs = nowMs() + delayMs
    this.cancelTimer = startIdleTimer(() => this.sweep(), delayMs)
  }

  /** One step at a time, so that not even a backlog keeps the process alive. */
  private async sweep(): Promise<void> {
    const { binding } = this
    this.wakeMs = Infinity
    try {
      let nextMs = nextExpiryMs(binding)
      if (nextMs < Infinity && binding.isReadOnly()) return
      if (nextMs <= nowMs()) {
        await binding.db.update((tx) => purgeStep(binding, tx))
        nextMs = nextExpiryMs(binding)
      }
      this.hasWarned = false
      if (nextMs <= nowMs() - MIN_REST_MS) this.wakeIn(0)
      // In a shared database, another process may set an expiry and end.
      else if (nextMs < Infinity || isShared(binding.db)) this.expect(nextMs)
    } catch (error) {
      if (binding !== this.binding) this.wakeIn(0)
      else if (error instanceof VarveError && ENDINGS.includes(error.code)) this.onEnd()
      else this.tryLater(error)
    }
  }

  private tryLater(error: unknown): void {
    if (!this.hasWarned)
      emitWarning(`The expired records of "${this.binding.name}" could not be removed: ${reasonOf(error)}`)
    this.hasWarned = true
    this.wakeIn(MAX_REST_MS)
  }
}

/** Has the collection's expired records removed from now on. `expiresMs` is an expiry that has just been committed. */
export function keepSwept<T>(typed: Binding<T>, expiresMs = Infinity): void {
  const binding = typed as Binding<unknown>
  const all = sweepers.get(binding.db) ?? new Map<string, Sweeper>()
  const sweeper = all.get(binding.name) ?? new Sweeper(binding, () => all.delete(binding.name))
  sweepers.set(binding.db, all.set(binding.name, sweeper))
  sweeper.binding = binding
  if (expiresMs < Infinity) sweeper.expect(expiresMs)
}
