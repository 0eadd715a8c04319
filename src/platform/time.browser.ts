// The clock, turns of the event loop and timers.

export const nowMs: () => number = performance.now.bind(performance)

/** Browsers round the time, Firefox and Safari to this much. */
export const CLOCK_GRAIN_MS: number = 1

let channel: MessageChannel | undefined
const waiting: (() => void)[] = []

function takeTurn(this: MessagePort): void {
  waiting.shift()?.()
  // Under Node, as in a test or on a server, a port with a listener keeps the process alive.
  if (waiting.length === 0) this.onmessage = null
}

/** By a message, because a nested `setTimeout` waits 4 ms, and a whole second in a hidden tab. */
export function nextTurn(): Promise<void> {
  channel ??= new MessageChannel()
  channel.port1.onmessage = takeTurn
  channel.port2.postMessage(0)
  return new Promise((resolve) => waiting.push(resolve))
}

export type CancelTimer = () => void

export function startTimer(callback: () => void, delayMs: number): CancelTimer {
  const timer = setTimeout(callback, delayMs)
  return () => clearTimeout(timer)
}

export { startTimer as startIdleTimer }

export function sleep(delayMs: number): Promise<void> {
  return new Promise((resolve) => startTimer(resolve, delayMs))
}
