import assert from 'node:assert'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { vi } from 'vitest'
import * as time from '../../src/platform/time.js'

const MAX_WAIT_MS = 100_000

/** Puts on a machine's clock the timers that do not go through a Venue: those of watches, turns and closes. */
export class SimulatedTime {
  timers = new Set()

  constructor(machine) {
    this.machine = machine
    const startTimer = (callback, delayMs) => {
      const timer = { callback, dueMs: machine.nowMs + delayMs }
      this.timers.add(timer)
      return () => this.timers.delete(timer)
    }
    const sleep = (delayMs) => new Promise((resolve) => startTimer(resolve, delayMs))
    const replacements = { nowMs: () => machine.nowMs, startTimer, startIdleTimer: startTimer, sleep }
    this.spies = Object.entries(replacements).map(([name, call]) => vi.spyOn(time, name).mockImplementation(call))
  }

  /** Not for while a process blocks, since a timer does not say whose it is. */
  fireDueTimers() {
    for (const timer of [...this.timers]) {
      if (timer.dueMs <= this.machine.nowMs && this.timers.delete(timer)) timer.callback()
    }
  }

  /** Delivers what is on its way, and lets time pass, until `promise` has settled. */
  async runUntil(promise) {
    const { machine } = this
    const deadlineMs = machine.nowMs + MAX_WAIT_MS
    let hasSettled = false
    Promise.allSettled([promise]).then(() => {
      hasSettled = true
    })
    while (!hasSettled) {
      assert.ok(machine.nowMs < deadlineMs, 'A call never ended')
      machine.advance(machine.deliverOne() === undefined ? 20 : 1)
      this.fireDueTimers()
      await nextTurn()
    }
    return promise
  }

  restore() {
    for (const spy of this.spies) spy.mockRestore()
  }
}
