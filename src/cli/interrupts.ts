type SignalName = 'SIGINT' | 'SIGTERM'

const SIGNAL_NAMES: SignalName[] = ['SIGINT', 'SIGTERM']

export class Interrupted extends Error {
  /** Runs just before the process ends, when the work that was cut short can do no more. */
  cleanUp: (() => void) | undefined = undefined

  constructor(readonly signalName: SignalName) {
    super('Interrupted')
  }
}

/** Aborts with an Interrupted at the first Ctrl-C. A second ends the process at once. */
export function watchForInterrupts(): AbortSignal {
  const controller = new AbortController()
  const interrupt = (signalName: SignalName): void => {
    for (const name of SIGNAL_NAMES) process.off(name, interrupt)
    controller.abort(new Interrupted(signalName))
  }
  for (const name of SIGNAL_NAMES) process.on(name, interrupt)
  return controller.signal
}

/** Stops waiting for work that cannot be cancelled. It then ends with the process, so that must be safe. */
export function untilInterrupted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}

/** Adds to an interruption what it leaves behind. */
export async function leaving<T>(aftermath: string, work: Promise<T>): Promise<T> {
  try {
    return await work
  } catch (error) {
    if (error instanceof Interrupted) error.message += `. ${aftermath}`
    throw error
  }
}
