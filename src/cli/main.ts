#!/usr/bin/env node
import fs from 'node:fs'
import { type Invocation, parseCommandLine } from './command-line.js'
import { describeFailure } from './failures.js'
import { withoutDetours } from './folders.js'
import { commandHelp, mainHelp } from './help.js'
import { Interrupted, watchForInterrupts } from './interrupts.js'
import { ClosedPipe } from './output.js'
import { Terminal } from './terminal.js'

function version(): string {
  const manifest: { version: string } = JSON.parse(fs.readFileSync(new URL('../package.json', import.meta.url), 'utf8'))
  return manifest.version
}

async function perform(invocation: Invocation, terminal: Terminal, signal: AbortSignal): Promise<void> {
  if (invocation.kind === 'version') return terminal.line(version())
  if (invocation.kind === 'help') {
    return terminal.line(invocation.command === undefined ? mainHelp() : commandHelp(invocation.command))
  }
  const { command, flags } = invocation
  const operands = invocation.operands.map((operand, i) =>
    command.operands[i].endsWith('dir>') ? withoutDetours(operand) : operand,
  )
  return command.run({ operands, flags, terminal, signal })
}

async function main(args: string[]): Promise<void> {
  const signal = watchForInterrupts()
  const terminal = new Terminal(signal)
  const failures: unknown[] = []
  try {
    await perform(parseCommandLine(args), terminal, signal)
  } catch (error) {
    failures.push(error)
  }
  terminal.stopProgress()
  // What was read before a failure is still worth having.
  await terminal.flush().catch((error: unknown) => failures.push(error))

  const failure = failures.find((error) => !(error instanceof ClosedPipe))
  if (failure === undefined) return
  if (failure instanceof Interrupted) failure.cleanUp?.()
  const { code, message, status } = describeFailure(failure)
  terminal.fail(code, message, args.includes('--json'))
  process.exitCode = status
  if (!(failure instanceof Interrupted)) return
  // Dying of the signal is what stops the loop of a shell script too. Windows has none, and would give the status 1.
  if (process.platform === 'win32') process.exit()
  process.kill(process.pid, failure.signalName)
}

await main(process.argv.slice(2))
