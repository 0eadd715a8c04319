// The commands that look after a database as a whole.
import path from 'node:path'
import { type Database, type DatabaseEvent, type DroppedTail, repair, VarveError } from '../../index.js'
import type { Command } from '../command.js'
import { compressionFor, findTarget, noteIfUncompressed, reading, writing } from '../databases.js'
import { encodingsOf, rangeOf } from '../encodings.js'
import { hasCode, usageError } from '../failures.js'
import { RANGE_FLAGS } from '../flags.js'
import { databaseFilesIn, isEmptyOrMissing, statOf } from '../folders.js'
import { leaving, untilInterrupted } from '../interrupts.js'
import { counted, formatBytes, percent } from '../units.js'

const tableBytesOf = (db: Database): number => db.stats().levels.reduce((sum, level) => sum + level.bytes, 0)

/** The finding, without the library's advice on what to do about it. */
const withoutRemedy = (message: string): string => message.replace(/\. Run repair.*/, '')

export const backupCommand: Command = {
  name: 'backup',
  operands: ['<dir>', '<new-dir>'],
  summary: 'Copy a database, even while it is in use',
  details: 'The copy is one point in time. On the same file system its tables are hard links\nto the original ones.',
  flags: ['compression'],
  examples: ['varvedb backup ./world/db /mnt/backups/world-monday'],
  async run(context) {
    const { operands, flags, terminal } = context
    const copy = operands[1]
    const target = await findTarget(context)
    if (!isEmptyOrMissing(copy)) throw usageError(`"${copy}" is in the way. Name a new or empty folder for the backup`)
    terminal.showProgress(() => 'Backing up')
    // The writes that are only in a journal become a table of the copy.
    const options = { compression: compressionFor(context, target) }
    const copying = reading(context, target, (db) => db.checkpoint(copy), options)
    await leaving(`The backup is unfinished. Remove "${copy}" before trying again`, copying)
    const bytes = databaseFilesIn(copy).reduce((sum, file) => sum + (statOf(file.path)?.size ?? 0), 0)
    terminal.report(flags, { directory: path.resolve(copy), bytes }, [`Backed up ${formatBytes(bytes)} to "${copy}"`])
  },
}

export const verifyCommand: Command = {
  name: 'verify',
  operands: ['<dir>'],
  summary: 'Check every checksum and the key order',
  details: 'Lists what is damaged, and changes nothing.',
  flags: [],
  examples: ['varvedb verify ./data'],
  async run(context) {
    const { flags, terminal } = context
    const tornTails: DroppedTail[] = []
    const onEvent = (event: DatabaseEvent): void => {
      if (event.type === 'recovery') tornTails.push(...event.dropped)
    }
    terminal.showProgress(() => 'Verifying')
    const report = await reading(context, await findTarget(context), (db) => db.verify(), { onEvent }).catch(
      (error: unknown) => {
        // Damage that keeps the database from opening is a finding like any other.
        if (!hasCode(error, 'CORRUPTION')) throw error
        const { file = '', offset, message } = error
        return { ok: false, problems: [{ file, offset, message }], tables: 0, entries: 0 }
      },
    )
    const problems = report.problems.map((problem) => ({ ...problem, message: withoutRemedy(problem.message) }))
    const checked = `${counted(report.tables, 'table')} with ${counted(report.entries, 'entry', 'entries')}`
    const describeTail = ({ file, bytes }: DroppedTail): string =>
      `The last ${formatBytes(bytes)} of ${file} hold no whole record, as after padding, a crash or a write under way`
    terminal.report(flags, { ...report, problems, tornTails }, [
      ...tornTails.map(describeTail),
      ...problems.map(({ message }) => message),
      ...(report.ok ? [`No damage in the MANIFEST, the journals and ${checked}`] : []),
    ])
    if (report.ok) return
    const remedy = 'Restore a backup, or copy the folder and run "varvedb repair"'
    throw new VarveError('CORRUPTION', `Found ${counted(problems.length, 'problem')}. ${remedy}`)
  },
}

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
    const target = await findTarget(context)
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
    const target = await findTarget(context)
    const options = { encryptionKey: target.encryptionKey, compression: compressionFor(context, target) }
    terminal.showProgress(() => 'Repairing')
    const repairing = untilInterrupted(repair(target.directory, options), signal)
    const report = await leaving('Run repair again to finish', repairing)
    const outcome = report.ok ? 'Nothing was lost' : 'Check the data against what is listed above'
    terminal.report(flags, report, [
      ...report.lost.map(({ message }) => `Lost: ${withoutRemedy(message)}`),
      ...report.mayHaveComeBack.map(({ message }) => `May be back: ${message}`),
      ...report.movedToLost.map((name) => `Kept: ${name}`),
      `Repaired, with ${counted(report.tables, 'table')}. ${outcome}`,
    ])
  },
}
