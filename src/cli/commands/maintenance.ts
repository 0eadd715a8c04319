// The commands that rewrite a database as a whole.
import { type Database, repair } from '../../index.js'
import type { Command } from '../command.js'
import { compressionFor, findTarget, noteIfUncompressed, writing } from '../databases.js'
import { encodingsOf, rangeOf } from '../encodings.js'
import { withoutRemedy } from '../failures.js'
import { RANGE_FLAGS } from '../flags.js'
import { leaving, untilInterrupted } from '../interrupts.js'
import { summedUp } from '../summaries.js'
import { counted, formatBytes, percent } from '../units.js'

const tableBytesOf = (db: Database): number => db.stats().levels.reduce((sum, level) => sum + level.bytes, 0)

export const compactCommand: Command = {
  name: 'compact',
  operands: ['<dir>'],
  summary: 'Free the space of old and deleted values',
  details: 'Ctrl-C stops it, and keeps what is done.',
  flags: [...RANGE_FLAGS, 'encoding', 'key-encoding', 'compression'],
  examples: ['varvedb compact ./data', 'varvedb compact ./data --prefix session:'],
  async run(context) {
    const { flags, terminal, signal } = context
    const range = rangeOf(flags, encodingsOf(flags).key)
    let done = percent(0, 1)
    terminal.showProgress(() => `Compacting: ${done}`)
    const compact = async (db: Database): Promise<{ bytesBefore: number; bytesAfter: number }> => {
      noteIfUncompressed(context, db)
      const bytesBefore = tableBytesOf(db)
      await db.compactRange(range, {
        signal,
        onProgress({ bytesDone, bytesTotal }) {
          done = percent(bytesDone, bytesTotal)
        },
      })
      return { bytesBefore, bytesAfter: tableBytesOf(db) }
    }
    const target = await findTarget(context, 'write')
    const sizes = await leaving('The database is sound, and partly compacted', writing(context, target, compact))
    const summary = `Compacted the tables from ${formatBytes(sizes.bytesBefore)} to ${formatBytes(sizes.bytesAfter)}`
    terminal.report(flags, sizes, [summary])
  },
}

export const repairCommand: Command = {
  name: 'repair',
  operands: ['<dir>'],
  summary: 'Rebuild a damaged database from what is left',
  details: 'Copy the folder first. Damaged files are kept in its lost/ subfolder.',
  flags: ['compression'],
  examples: ['cp -r ./data ./data.damaged && varvedb repair ./data'],
  async run(context) {
    const { flags, terminal, signal } = context
    const target = await findTarget(context, 'write')
    const options = { encryptionKey: target.encryptionKey, compression: compressionFor(context, target) }
    terminal.showProgress(() => 'Repairing')
    const repairing = untilInterrupted(repair(target.directory, options), signal)
    const report = await leaving('Run repair again to finish', repairing)
    const outcome = report.ok ? 'Nothing was lost' : 'Check the data against what is listed above'
    terminal.report(flags, report, [
      ...summedUp(report.lost.map(({ file, message }) => ({ file, line: `Lost: ${withoutRemedy(message)}` }))),
      ...summedUp(report.mayHaveComeBack.map(({ file, message }) => ({ file, line: `May be back: ${message}` }))),
      ...summedUp(report.movedToLost.map((file) => ({ file, line: `Kept: ${file}` }))),
      `Repaired, with ${counted(report.tables, 'table')}. ${outcome}`,
    ])
  },
}
