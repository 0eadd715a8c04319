import path from 'node:path'
import {
  decodeBatch,
  decodeManifestEdit,
  type ManifestEdit,
  openTable,
  readJournal,
  readManifest,
  type StoredEntry,
} from '../../format/index.js'
import { type DroppedTail, VarveError } from '../../index.js'
import { describeSqliteAt } from '../../platform/files/sqlite-files.js'
import type { Command, Context } from '../command.js'
import { type Encodings, encodingsOf, toRecord, toText, withField } from '../encodings.js'
import { encryptionKeyOf } from '../encryption-key.js'
import { escapeText } from '../escapes.js'
import { hasCode, reworded, systemCodeOf, usageError } from '../failures.js'
import { ENCODING_FLAGS } from '../flags.js'
import { databaseFilesIn, type FileKind, kindOf, requireDatabase, statOf } from '../folders.js'
import { counted, formatBytes } from '../units.js'

/** Prints the records of files, and goes on past damage. Its generators yield after each line. */
class Dump {
  problems = 0
  private readonly encodings: Encodings

  constructor(
    private readonly context: Context,
    private readonly encryptionKey: Buffer | undefined,
  ) {
    this.encodings = encodingsOf(context.flags)
  }

  *file(file: string, kind: FileKind): Generator<void, void> {
    const name = path.basename(file)
    try {
      if (kind === 'table') yield* this.table(file, name)
      else if (kind === 'journal') for (const batch of this.records(file, decodeBatch)) yield* this.entries(name, batch)
      else for (const edit of this.records(file, decodeManifestEdit)) yield this.edit(name, edit)
    } catch (error) {
      if (!hasCode(error, 'CORRUPTION')) throw error
      this.noteDamage(error.message)
    }
  }

  *folder(directory: string): Generator<void, void> {
    const listed = this.listedTables(directory)
    const all = databaseFilesIn(directory)
    const files = ['table', 'journal'].flatMap((kind) => all.filter((file) => file.kind === kind))
    for (const { path: file, name, kind, number } of files) {
      const problemsBefore = this.problems
      try {
        yield* this.file(file, kind)
      } catch (error) {
        if (systemCodeOf(error) === 'ENOENT') {
          const remedy = 'Stop the program that writes, or dump a copy of the folder'
          throw new VarveError('IO_ERROR', `${name} was removed while the folder was read. ${remedy}`)
        }
        // With the key known to be right, this is a damaged encryption header.
        if (!hasCode(error, 'WRONG_KEY') || listed === undefined) throw error
        this.noteDamage(error.message)
      }
      if (kind === 'table' && listed?.has(number) === false) {
        this.context.terminal.note(`${name} is not part of the database: it is left over, or still being written`)
        this.problems = problemsBefore
      }
    }
  }

  /** Undefined if the MANIFEST cannot say. */
  private listedTables(directory: string): Set<number> | undefined {
    try {
      const { tables } = readManifest(directory, { encryptionKey: this.encryptionKey })
      return new Set(tables.map(({ number }) => number))
    } catch (error) {
      if (!hasCode(error, 'CORRUPTION')) throw error
      this.noteDamage(error.message)
      return undefined
    }
  }

  private *table(file: string, name: string): Generator<void, void> {
    const keyFormat = this.context.flags['plain-keys'] ? 'plain' : 'internal'
    const table = openTable(file, { keyFormat, encryptionKey: this.encryptionKey })
    try {
      yield* this.entries(name, table.entries({ onDamage: ({ message }) => this.noteDamage(message) }))
    } finally {
      table.close()
    }
  }

  private *records<T>(file: string, decode: (data: Buffer) => T): Generator<T, void> {
    const onDamage = ({ message }: VarveError): void => this.noteDamage(message)
    const onTornTail = (tail: DroppedTail): void =>
      this.context.terminal.note(`The last ${formatBytes(tail.bytes)} of ${tail.file} hold no whole record`)
    for (const { data, offset } of readJournal(file, { encryptionKey: this.encryptionKey, onDamage, onTornTail })) {
      try {
        yield decode(data)
      } catch (error) {
        if (!hasCode(error, 'CORRUPTION')) throw error
        this.noteDamage(`${path.basename(file)}, byte ${offset}: ${error.message}`)
      }
    }
  }

  private *entries(file: string, entries: Iterable<StoredEntry>): Generator<void, void> {
    const { flags, terminal } = this.context
    const { encodings } = this
    const shownFile = escapeText(file)
    for (const { type, key, value, sequence } of entries) {
      if (flags.json) {
        terminal.json({ file, sequence, type, ...toRecord(key, value, encodings) })
      } else {
        const shownValue = value === undefined ? '' : `\t${toText(value, encodings.value)}`
        terminal.line(`${shownFile}\t${sequence}\t${type}\t${toText(key, encodings.key)}${shownValue}`)
      }
      yield
    }
  }

  private edit(file: string, { added, removed, compactionPointers, ...fields }: ManifestEdit): void {
    const encoding = this.encodings.key
    const record = {
      file,
      ...fields,
      compactionPointers: compactionPointers.map(({ level, key }) => withField({ level }, 'key', key, encoding)),
      removed,
      added: added.map(({ smallestKey, largestKey, ...table }) =>
        withField(withField(table, 'smallestKey', smallestKey, encoding), 'largestKey', largestKey, encoding),
      ),
    }
    const shown = (key: Buffer): string => `"${toText(key, encoding)}"`
    const settings = Object.entries(fields).map(([name, value]) => ` ${name}=${value}`)
    this.context.terminal.report(this.context.flags, record, [
      `edit${settings.join('')}`,
      ...compactionPointers.map(({ level, key }) => `  compact level ${level} next after ${shown(key)}`),
      ...removed.map(({ level, number }) => `  remove table ${number} from level ${level}`),
      ...added.map(
        ({ level, number, sizeBytes, smallestKey, largestKey }) =>
          `  add table ${number} to level ${level}: ${formatBytes(sizeBytes)}, ${shown(smallestKey)} to ${shown(largestKey)}`,
      ),
    ])
  }

  private noteDamage(message: string): void {
    this.problems++
    this.context.terminal.note(reworded(message))
  }
}

function stepsOf(dump: Dump, location: string): Generator<void, void> {
  if (!statOf(location)?.isFile()) {
    requireDatabase(location, 'Check the path, or name one file')
    return dump.folder(location)
  }
  const kind = kindOf(path.basename(location))
  if (kind !== undefined) return dump.file(location, kind)
  throw usageError(
    describeSqliteAt(location) ?? `"${location}" is not named as a table (.ldb, .sst), a journal (.log) or a MANIFEST`,
  )
}

export const dumpCommand: Command = {
  name: 'dump',
  operands: ['<file-or-dir>'],
  summary: 'Show raw records, with old and deleted ones',
  details:
    'Each line is a file, a sequence number, put or delete, a key and a value.\nIt works whatever the comparator is, and goes on past damage.',
  flags: ['plain-keys', ...ENCODING_FLAGS],
  examples: [
    'varvedb dump ./IndexedDB/https_example.com_0.indexeddb.leveldb',
    'varvedb dump ./data/000005.ldb --json',
    'varvedb dump ./data/MANIFEST-000002',
  ],
  async run(context) {
    const { operands, terminal } = context
    const dump = new Dump(context, await encryptionKeyOf(context))
    let count = 0
    if (terminal.isRedirectedToFile) terminal.showProgress(() => `Dumping: ${counted(count, 'record')}`)
    for (const _ of stepsOf(dump, operands[0])) {
      count++
      if (terminal.isFull) await terminal.flush()
    }
    if (dump.problems > 0) {
      throw new VarveError(
        'CORRUPTION',
        `Found ${counted(dump.problems, 'problem')}, and showed all that could be read`,
      )
    }
  },
}
