// Built on the MANIFEST and the files, not on an open database, so that the comparator does not matter.
import { readManifest } from '../../format/index.js'
import type { Command } from '../command.js'
import { codecInUse } from '../compression.js'
import { encryptionKeyOf } from '../encryption-key.js'
import { databaseFilesIn, requireDatabase, statOf } from '../folders.js'
import { counted, formatBytes } from '../units.js'

const LEVEL_COUNT = 7
const BAR_CELLS = 40
const EIGHTHS = ['', '▏', '▎', '▍', '▌', '▋', '▊', '▉']

interface Amount {
  files: number
  bytes: number
}

interface FolderStats {
  comparator: string | null
  /** Null without a table to tell by. */
  compression: string | null
  encrypted: boolean
  manifest: string
  tables: Amount
  journals: Amount
  levels: (Amount & { level: number })[]
}

const amountOf = (sizes: number[]): Amount => ({ files: sizes.length, bytes: sizes.reduce((a, b) => a + b, 0) })

function collectStats(directory: string, encryptionKey: Buffer | undefined): FolderStats {
  const { file, comparator, logNumber, tables } = readManifest(directory, { encryptionKey })
  const journals = databaseFilesIn(directory).filter(({ kind, number }) => kind === 'journal' && number >= logNumber)
  return {
    comparator: comparator ?? null,
    compression: codecInUse(directory, encryptionKey) ?? null,
    encrypted: encryptionKey !== undefined,
    manifest: file,
    tables: amountOf(tables.map(({ sizeBytes }) => sizeBytes)),
    journals: amountOf(journals.flatMap(({ path }) => statOf(path)?.size ?? [])),
    levels: Array.from({ length: LEVEL_COUNT }, (_, level) => ({
      level,
      ...amountOf(tables.filter((table) => table.level === level).map(({ sizeBytes }) => sizeBytes)),
    })),
  }
}

function barOf(bytes: number, largestBytes: number): string {
  const eighths = bytes === 0 ? 0 : Math.ceil((8 * BAR_CELLS * bytes) / largestBytes)
  return '█'.repeat(Math.floor(eighths / 8)) + EIGHTHS[eighths % 8]
}

function describe({ comparator, compression, encrypted, tables, journals, levels }: FolderStats): string[] {
  const rows: [string, Amount][] = [['Journal', journals]]
  for (const level of levels) rows.push([`Level ${level.level}`, level])
  const largestBytes = Math.max(...rows.map(([, { bytes }]) => bytes))
  const row = (label: string, files: string, size: string, bar = ''): string =>
    `${label.padEnd(7)} ${files.padStart(7)} ${size.padStart(11)}  ${bar}`.trimEnd()
  return [
    `Size         ${formatBytes(tables.bytes + journals.bytes)} in ${counted(tables.files, 'table')} and ${counted(journals.files, 'journal')}`,
    `Compression  ${compression ?? 'no table to tell by'}`,
    `Comparator   ${comparator ?? 'not recorded'}`,
    `Encrypted    ${encrypted ? 'yes' : 'no'}`,
    '',
    row('', 'Files', 'Size'),
    ...rows.map(([label, { files, bytes }]) =>
      files === 0 ? row(label, '-', '-') : row(label, String(files), formatBytes(bytes), barOf(bytes, largestBytes)),
    ),
  ]
}

export const statsCommand: Command = {
  name: 'stats',
  operands: ['<dir>'],
  summary: 'Show levels, sizes, compression and comparator',
  details: 'It works whatever the comparator is. To count entries, use scan --count.',
  flags: [],
  examples: ['varvedb stats ./data', 'varvedb stats ./data --json | jq .tables.bytes'],
  async run(context) {
    const [directory] = context.operands
    requireDatabase(directory)
    const stats = collectStats(directory, await encryptionKeyOf(context))
    context.terminal.report(context.flags, stats, describe(stats))
  },
}
