import type { Writable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { systemCodeOf } from './failures.js'
import { untilInterrupted } from './interrupts.js'

const FULL_BYTES = 64 * 1024

/** Whoever read the output has had enough, as `head` does. */
export class ClosedPipe extends Error {}

/** Gathers small writes, and holds the writer back while the reader is slow. */
export class Output {
  private pieces: (string | Buffer)[] = []
  private heldBytes = 0

  constructor(
    private readonly stream: Writable,
    private readonly signal: AbortSignal,
  ) {
    // Each write's callback gets the error. Without a listener it would be thrown as well.
    stream.on('error', () => {})
  }

  /** If so, it is time to `flush`. */
  get isFull(): boolean {
    return this.heldBytes >= FULL_BYTES
  }

  write(data: string | Buffer): void {
    this.pieces.push(data)
    this.heldBytes += data.length
  }

  line(text: string): void {
    this.write(`${text}\n`)
  }

  async flush(): Promise<void> {
    const { pieces } = this
    if (pieces.length === 0) return
    this.pieces = []
    this.heldBytes = 0
    const data = pieces.every((piece) => typeof piece === 'string')
      ? pieces.join('')
      : Buffer.concat(pieces.map((piece) => (typeof piece === 'string' ? Buffer.from(piece) : piece)))
    const written = new Promise<void>((resolve, reject) => {
      this.stream.write(data, (error) => {
        if (error) reject(['EPIPE', 'ECONNRESET', 'EOF'].includes(systemCodeOf(error) ?? '') ? new ClosedPipe() : error)
        else resolve()
      })
    })
    await untilInterrupted(written, this.signal)
    // Writes to a file or a terminal complete without the event loop, which is where Ctrl-C is seen.
    await nextTurn()
    this.signal.throwIfAborted()
  }
}
