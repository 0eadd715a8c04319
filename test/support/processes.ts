import { spawn } from 'node:child_process'
import { once } from 'node:events'
import readline from 'node:readline'
import { onTestFinished } from 'vitest'
import { ROOT } from './folders.js'

/**
 * Runs an ES module in a new process, where `varvedb` is the built package. `wrapper` is a command to run node
 * under, and `args` become `process.argv.slice(1)`. It is killed when the test ends.
 */
export function startScript(source, { args = [], flags = [], wrapper = [] } = {}) {
  const [command, ...rest] = [...wrapper, process.execPath, ...flags, '--input-type=module', '-e', source, ...args]
  const child = spawn(command, rest, { cwd: ROOT })
  const closed = once(child, 'close')
  const lines = []
  let stderr = ''
  const reader = readline.createInterface({ input: child.stdout }).on('line', (line) => lines.push(line))
  child.stderr.on('data', (chunk) => {
    stderr += chunk
  })
  const kill = async () => {
    child.kill('SIGKILL')
    await closed
  }
  onTestFinished(kill)
  return {
    child,
    lines,
    kill,
    /** Resolves once it has printed this many lines. */
    async printed(count) {
      while (lines.length < count) {
        const hasEnded = await Promise.race([once(reader, 'line').then(() => false), closed.then(() => true)])
        if (hasEnded && lines.length < count) throw new Error(`The script ended early:\n${stderr}`)
      }
    },
    /** Resolves with its lines, if it succeeds. */
    async finished() {
      const [status] = await closed
      if (status !== 0) throw new Error(`The script exited with ${status}:\n${stderr}`)
      return lines
    },
  }
}

export const runScript = (source, options) => startScript(source, options).finished()
