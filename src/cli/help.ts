import { type Command, usageOf } from './command.js'
import { COMMANDS } from './commands/all.js'
import { COMMON_FLAGS, type FlagName, flagOf } from './flags.js'

function section(title: string, lines: string[]): string {
  return [`${title}:`, ...lines.map((line) => `  ${line}`)].join('\n')
}

function twoColumns(rows: [string, string][]): string[] {
  const width = Math.max(...rows.map(([left]) => left.length))
  return rows.map(([left, right]) => `${left.padEnd(width)}  ${right}`)
}

function flagRow(name: FlagName): [string, string] {
  const { short, takes, help } = flagOf(name)
  return [`${short ? `-${short},` : '   '} --${name}${takes ? ` <${takes}>` : ''}`, help]
}

const examplesOf = (examples: string[]): string => section('Examples', examples)

export function mainHelp(): string {
  return [
    'Reads, changes, checks and backs up LevelDB databases.',
    'Usage: varvedb <command> [options]',
    section('Commands', twoColumns(COMMANDS.map((command) => [usageOf(command), command.summary]))),
    'Only put, del, import, compact and repair write to the database. The others are\nsafe while another program has it open.',
    examplesOf([
      'varvedb put ./data greeting hello',
      'varvedb scan ./data --prefix user: --limit 10',
      'varvedb stats ./world/db',
      'varvedb export ./data | varvedb import ./copy',
    ]),
    section('Exit status', [
      '0 done           3 no database   6 wrong encryption key',
      '1 not found      4 locked        7 unsupported comparator or compression',
      '2 bad input      5 damaged       8 I/O or other error',
    ]),
    '"varvedb <command> --help" shows its options, and --version the version.',
  ].join('\n\n')
}

export function commandHelp(command: Command): string {
  return [
    `Usage: varvedb ${usageOf(command)} [options]`,
    `${command.summary}.\n${command.details}`,
    section('Options', twoColumns([...command.flags, ...COMMON_FLAGS].map(flagRow))),
    examplesOf(command.examples),
  ].join('\n\n')
}
