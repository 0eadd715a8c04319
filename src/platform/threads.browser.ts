// Only for the types: with `hasThreads` false, nothing here is reached.

export class Thread<Incoming, Outgoing> {
  declare send: (message: Outgoing) => void
  declare receive: () => Incoming | undefined
  declare keepProcessAlive: (keeps: boolean) => void
  declare stop: () => Promise<void>

  constructor(
    _source: string,
    _setup: unknown,
    _: { onMessage(message: Incoming): void; onBroken(cause: unknown): void },
  ) {
    throw new Error('There are no threads here')
  }
}

export const coreCount = (): number => 1
