// The clock, turns of the event loop and timers. A test runner may have faked the usual ones, before or after this
// module was loaded, and a database must not wait for a clock that only the test moves.
import { performance } from 'node:perf_hooks'
import timers from 'node:timers'
import { scheduler } from 'node:timers/promises'

/** Milliseconds from an arbitrary origin. Fakes replace the global `performance` or its `now`, but not the prototype's. */
export const nowMs: () => number = (Object.getPrototypeOf(performance).now ?? performance.now).bind(performance)

/** By how much a measured time can be too long because the clock is rounded. */
export const CLOCK_GRAIN_MS: number = 0

/** Resolves after timers and sockets have had a turn. It is the one form of `setImmediate` that fakes leave. */
export function nextTurn(): Promise<void> {
  return scheduler.yield()
}

export type CancelTimer = () => void

/** Undefined if `setTimeout` is a fake, whose timers lack the runtime's own fields. */
function startRealTimer(callback: () => void, delayMs: number, keepsProcessAlive: boolean): CancelTimer | undefined {
  const { setTimeout, clearTimeout } = timers
  const timer = setTimeout(callback, delayMs)
  if (!('_idleTimeout' in Object(timer))) {
    clearTimeout(timer)
    return undefined
  }
  if (!keepsProcessAlive) timer.unref()
  return () => clearTimeout(timer)
}

function watchClock(callback: () => void, delayMs: number): CancelTimer {
  const deadlineMs = nowMs() + delayMs
  let isCancelled = false
  const look = (): void => {
    if (isCancelled) return
    if (nowMs() >= deadlineMs) callback()
    else nextTurn().then(look)
  }
  nextTurn().then(look)
  return () => {
    isCancelled = true
  }
}

export function startTimer(callback: () => void, delayMs: number): CancelTimer {
  return startRealTimer(callback, delayMs, true) ?? watchClock(callback, delayMs)
}

/** For housekeeping that nobody waits for. It keeps no process alive, and under fake timers it never fires. */
export function startIdleTimer(callback: () => void, delayMs: number): CancelTimer {
  return startRealTimer(callback, delayMs, false) ?? (() => {})
}

export function sleep(delayMs: number): Promise<void> {
  return new Promise((resolve) => startTimer(resolve, delayMs))
}

/** Polls, and gives up quietly when the patience has run out. */
export async function waitUntil(isMet: () => boolean, patienceMs: number): Promise<void> {
  const deadlineMs = nowMs() + patienceMs
  for (let looks = 0; !isMet() && nowMs() < deadlineMs; looks++) await (looks < 4 ? nextTurn() : sleep(1))
}

/** Runs `callback` before the next turn, outside any promise. Only fakes that were there before this module affect it. */
export const soon: (callback: () => void) => void = process.nextTick
