import fs from 'node:fs'
import { escapeText, toJson } from './escapes.js'
import type { Flags } from './flags.js'
import { Output } from './output.js'

const PROGRESS_DELAY_MS = 300
const PROGRESS_INTERVAL_MS = 100
const SPINNER = '|/-\\'
const ERASE_LINE = '\r\x1b[K'

function isFile(descriptor: number): boolean {
  try {
    return fs.fstatSync(descriptor).isFile()
  } catch {
    // Wine cannot describe a descriptor that it was handed, though it can write to it.
    return false
  }
}

/** Results go to standard output. Notes, progress and errors go to standard error. */
export class Terminal extends Output {
  readonly isInteractive = process.stdout.isTTY === true
  /** If so, progress cannot end up drawn over the results, or over a pager that shows them. */
  readonly isRedirectedToFile = isFile(process.stdout.fd)
  private progressTimer: NodeJS.Timeout | undefined
  private isProgressDrawn = false

  constructor(signal: AbortSignal) {
    super(process.stdout, signal)
    // With standard error gone there is nowhere to report that, and the work should still finish.
    process.stderr.on('error', () => {})
  }

  json(value: unknown): void {
    this.line(toJson(value))
  }

  /** A result in the form that was asked for: `data` with --json, and otherwise `lines`. */
  report(flags: Flags, data: object, lines: string[]): void {
    if (flags.json) this.json(data)
    else for (const line of lines) this.line(escapeText(line))
  }

  override flush(): Promise<void> {
    if (this.isInteractive) this.stopProgress()
    return super.flush()
  }

  note(message: string): void {
    this.eraseProgress()
    process.stderr.write(`varvedb: ${escapeText(message)}\n`)
  }

  fail(code: string, message: string, asJson: boolean): void {
    if (asJson) process.stderr.write(`${toJson({ error: { code, message } })}\n`)
    else this.note(message)
  }

  /** Keeps a line on a terminal up to date with `describe`, once the work has taken long enough to wonder. */
  showProgress(describe: () => string): void {
    this.stopProgress()
    if (!process.stderr.isTTY || process.env.TERM === 'dumb') return
    const startMs = performance.now()
    let frame = 0
    const draw = (): void => {
      const elapsedMs = performance.now() - startMs
      if (elapsedMs < PROGRESS_DELAY_MS) return
      const line = `${SPINNER[frame++ % SPINNER.length]} ${describe()} (${Math.floor(elapsedMs / 1000)} s)`
      // A line that wrapped could not be erased.
      process.stderr.write(ERASE_LINE + line.slice(0, (process.stderr.columns || 80) - 1))
      this.isProgressDrawn = true
    }
    this.progressTimer = setInterval(draw, PROGRESS_INTERVAL_MS).unref()
  }

  stopProgress(): void {
    clearInterval(this.progressTimer)
    this.eraseProgress()
  }

  private eraseProgress(): void {
    if (this.isProgressDrawn) process.stderr.write(ERASE_LINE)
    this.isProgressDrawn = false
  }
}
