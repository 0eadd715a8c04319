import fs from 'node:fs'
import { type Database, VarveError } from '../../index.js'
import { chromeLines } from '../chrome/lines.js'
import { handleFor, requireCollection } from '../collections/handles.js'
import { toLine } from '../collections/lines.js'
import type { Command, Context } from '../command.js'
import { findTarget, reading } from '../databases.js'
import { encodingsOf, rangeOf, toRecord } from '../encodings.js'
import { toJson } from '../escapes.js'
import { systemCodeOf, usageError } from '../failures.js'
import { ENCODING_FLAGS, RANGE_FLAGS, refuseBeside } from '../flags.js'
import { untilInterrupted } from '../interrupts.js'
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

/** Oldest first, so that an import keeps their order. */
async function* collectionLines(
  { flags, terminal }: Context,
  db: Database,
  name: string,
): AsyncGenerator<string, void> {
  const includeDeleted = flags['include-deleted'] ?? false
  const info = await requireCollection(db, name, { count: !includeDeleted })
  for await (const record of handleFor(db, info).iterate({ includeDeleted, reverse: true }))
    yield toLine(record, info.version)
  if (info.softDeletedCount > 0 && !flags.json) {
    terminal.note(
      `Left out ${counted(info.softDeletedCount, 'soft-deleted record')}. --include-deleted exports those too`,
    )
  }
}

export const exportCommand: Command = {
  name: 'export',
  operands: ['<dir>', '[file]'],
  summary: 'Write entries as JSON Lines',
  details:
    'They go to a new file or to standard output, all from one point in time. Bytes\nthat are not UTF-8 are written as base64, and marked so.',
  flags: ['collection', 'include-deleted', 'chrome', ...RANGE_FLAGS, ...ENCODING_FLAGS],
  examples: [
    'varvedb export ./data data.jsonl',
    'varvedb export ./data --prefix user: | gzip > users.jsonl.gz',
    'varvedb export ./data users.jsonl --collection users',
    'varvedb export "./Default/Local Storage/leveldb" --chrome',
  ],
  async run(context) {
    const { flags, terminal } = context
    const [, file = '-'] = context.operands
    refuseBeside(flags, 'collection', ['chrome', ...RANGE_FLAGS, ...ENCODING_FLAGS])
    refuseBeside(flags, 'chrome', [...RANGE_FLAGS, ...ENCODING_FLAGS])
    if (flags['include-deleted'] && flags.collection === undefined)
      throw usageError('--include-deleted needs --collection')
    const encodings = encodingsOf(flags)
    const range = rangeOf(flags, encodings.key)
    const target = await findTarget(context)
    let count = 0
    const write = (output: Output): Promise<void> => {
      const print = async <T>(items: AsyncIterable<T>, lineOf: (item: T) => string): Promise<void> => {
        for await (const item of items) {
          output.line(lineOf(item))
          count++
          if (output.isFull) await output.flush()
        }
      }
      if (flags.chrome) return untilInterrupted(print(chromeLines(context, target), String), context.signal)
      return reading(context, target, (db) =>
        flags.collection === undefined
          ? print(db.entries(range), ([key, value]) => toJson(toRecord(key, value, encodings)))
          : print(collectionLines(context, db, flags.collection), String),
      )
    }
    if (file !== '-' || terminal.isRedirectedToFile) {
      terminal.showProgress(() => `Exporting: ${counted(count, 'record')}`)
    }
    if (file === '-') return write(terminal)
    await toFile(context, file, write)
    terminal.report(flags, { exported: count }, [`Exported ${counted(count, 'record')} to "${file}"`])
  },
}
