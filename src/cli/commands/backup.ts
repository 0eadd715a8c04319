import fs from 'node:fs'
import path from 'node:path'
import { CURRENT, LOCK, numberedFiles } from '../../base/file-names.js'
import { copyAsItIs } from '../any-order/copy.js'
import type { Command, Context } from '../command.js'
import { compressionFor, findTarget, isIndexedDb, reading, type Target } from '../databases.js'
import { describeFailure, usageError } from '../failures.js'
import { databaseFilesIn, isEmptyOrMissing, statOf } from '../folders.js'
import { Interrupted, untilInterrupted } from '../interrupts.js'
import { formatBytes } from '../units.js'

/** Innermost first. */
function missingFoldersOf(directory: string): string[] {
  const absolute = path.resolve(directory)
  const isThere = statOf(absolute) !== undefined || path.dirname(absolute) === absolute
  return isThere ? [] : [absolute, ...missingFoldersOf(path.dirname(absolute))]
}

function removeIfEmpty(folders: string[]): void {
  for (const folder of folders) if (statOf(folder)?.isDirectory() && isEmptyOrMissing(folder)) fs.rmdirSync(folder)
}

/** Returns what to tell the user. CURRENT goes last, because it marks a checkpoint as unfinished. */
function removeUnfinished(copy: string, madeFolders: string[]): string {
  try {
    const names = statOf(copy) === undefined ? [] : fs.readdirSync(copy)
    const numbered = numberedFiles(names).map(({ name }) => name)
    for (const name of [...numbered, LOCK, CURRENT]) fs.rmSync(path.join(copy, name), { force: true })
    removeIfEmpty(madeFolders)
    return 'No backup was made'
  } catch (error) {
    return `The backup is unfinished. Remove "${copy}" before trying again (${describeFailure(error).message})`
  }
}

function copyOf(context: Context, target: Target, copy: string): Promise<void> {
  if (target.comparatorName !== undefined) return untilInterrupted(copyAsItIs(target, copy), context.signal)
  // The writes that are only in a journal become a table of the copy.
  return reading(context, target, (db) => db.checkpoint(copy), { compression: compressionFor(context, target) })
}

function remarksOn(target: Target): string[] {
  if (target.comparatorName === undefined) return []
  const unchecked = 'The files were copied as they are, and their checksums and key order were not checked'
  const blobs = 'Blobs and large values are in the .blob folder beside the original. Copy that too'
  return isIndexedDb(target) ? [unchecked, blobs] : [unchecked]
}

export const backupCommand: Command = {
  name: 'backup',
  operands: ['<dir>', '<new-dir>'],
  summary: 'Copy a database, even while it is in use',
  details:
    'The copy is one point in time. On the same file system its tables are hard links\nto the original ones. It works whatever the comparator is.',
  flags: ['compression'],
  examples: ['varvedb backup ./world/db /mnt/backups/world-monday'],
  async run(context) {
    const { operands, flags, terminal } = context
    const copy = operands[1]
    const target = await findTarget(context, 'files')
    if (!isEmptyOrMissing(copy)) throw usageError(`"${copy}" is in the way. Name a new or empty folder for the backup`)
    const madeFolders = missingFoldersOf(copy)
    terminal.showProgress(() => 'Backing up')
    try {
      await copyOf(context, target, copy)
    } catch (error) {
      // Any other failure has removed its own files, and an interruption has not stopped the copying yet.
      if (!(error instanceof Interrupted)) removeIfEmpty(madeFolders)
      else {
        error.cleanUp = () => {
          error.message += `. ${removeUnfinished(copy, madeFolders)}`
        }
      }
      throw error
    }
    const bytes = databaseFilesIn(copy).reduce((sum, file) => sum + (statOf(file.path)?.size ?? 0), 0)
    const notChecked = target.comparatorName === undefined ? undefined : ['checksums', 'key order']
    terminal.report(flags, { directory: path.resolve(copy), bytes, notChecked }, [
      `Backed up ${formatBytes(bytes)} to "${copy}"`,
      ...remarksOn(target),
    ])
  },
}
