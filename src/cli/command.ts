import type { FlagName, Flags } from './flags.js'
import type { Terminal } from './terminal.js'

export interface Context {
  /** As many as the command's `operands` ask for. */
  operands: string[]
  flags: Flags
  terminal: Terminal
  /** Aborted by Ctrl-C. */
  signal: AbortSignal
}

export interface Command {
  name: string
  /** As the help shows them: `<required>` or `[optional]`. */
  operands: string[]
  summary: string
  details: string
  /** Beside those that every command takes. */
  flags: FlagName[]
  examples: string[]
  run(context: Context): Promise<void>
}

export const usageOf = ({ name, operands }: Command): string => [name, ...operands].join(' ')
