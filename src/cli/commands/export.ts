import fs from 'node:fs'
import { VarveError } from '../../index.js'
import type { Command, Context } from '../command.js'
import { findTarget, reading } from '../databases.js'
import { encodingsOf, rangeOf, toRecord } from '../encodings.js'
import { toJson } from '../escapes.js'
import { systemCodeOf } from '../failures.js'
import { ENCODING_FLAGS, RANGE_FLAGS } from '../flags.js'
import { Output } from '../output.js'
import { counted } from '../units.js'

function createFile(file: string): number {
  try {
    return fs.openSync(file, 'wx')
  } catch (cause) {
    if (systemCodeOf(cause) !== 'EEXIST') throw cause
    throw new VarveError('ALREADY_EXISTS', `"${file}" already exists. Remove it, or name another file`, { cause })
  }
}

/** A file that stops at the end of some line would pass for a whole export, so a failure leaves none. */
async function toFile({ signal }: Context, file: string, write: (output: Output) => Promise<void>): Promise<void> {
  const fd = createFile(file)
  try {
    const output = new Output(fs.createWriteStream(file, { fd, autoClose: false }), signal)
    await write(output)
    await output.flush()
    fs.fsyncSync(fd)
  } catch (error) {
    fs.rmSync(file)
    throw error
  }
  fs.closeSync(fd)
}

export const exportCommand: Command = {
  name: 'export',
  operands: ['<dir>', '[file]'],
  summary: 'Write entries as JSON Lines',
  details:
    'They go to a new file or to standard output, all from one point in time. Bytes\nthat are not UTF-8 are written as base64, and marked so.',
  flags: [...RANGE_FLAGS, ...ENCODING_FLAGS],
  examples: ['varvedb export ./data data.jsonl', 'varvedb export ./data --prefix user: | gzip > users.jsonl.gz'],
  async run(context) {
    const { flags, terminal } = context
    const [, file = '-'] = context.operands
    const encodings = encodingsOf(flags)
    const range = rangeOf(flags, encodings.key)
    const target = await findTarget(context)
    let count = 0
    const write = (output: Output): Promise<void> =>
      reading(context, target, async (db) => {
        for await (const [key, value] of db.entries(range)) {
          output.line(toJson(toRecord(key, value, encodings)))
          count++
          if (output.isFull) await output.flush()
        }
      })
    if (file !== '-' || terminal.isRedirectedToFile) {
      terminal.showProgress(() => `Exporting: ${counted(count, 'record')}`)
    }
    if (file === '-') return write(terminal)
    await toFile(context, file, write)
    terminal.report(flags, { exported: count }, [`Exported ${counted(count, 'record')} to "${file}"`])
  },
}
