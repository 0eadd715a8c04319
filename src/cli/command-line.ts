import { parseArgs } from 'node:util'
import { type Command, usageOf } from './command.js'
import { COMMANDS } from './commands/all.js'
import { usageError } from './failures.js'
import { COMMON_FLAGS, FLAGS, type FlagName, type Flags, flagOf } from './flags.js'

export type Invocation =
  | { kind: 'version' }
  | { kind: 'help'; command?: Command }
  | { kind: 'run'; command: Command; operands: string[]; flags: Flags }

interface GivenFlag {
  name: string
  /** The argument that it is in, up to any "=". */
  typed: string
  value: string | undefined
  inlineValue: boolean | undefined
}

const OTHER_NAMES: Record<string, string> = { delete: 'del', rm: 'del', set: 'put', list: 'scan', ls: 'scan' }

function commandNamed(name: string): Command {
  const command = COMMANDS.find((each) => each.name === name)
  if (command !== undefined) return command
  const advice = Object.hasOwn(OTHER_NAMES, name)
    ? `Use "${OTHER_NAMES[name]}"`
    : `The commands are ${COMMANDS.map((each) => each.name).join(', ')}`
  throw usageError(`There is no command "${name}". ${advice}`)
}

function tokensOf(args: string[]): { words: string[]; given: GivenFlag[] } {
  const options = Object.fromEntries(
    (Object.keys(FLAGS) as FlagName[]).map((name) => {
      const { takes, short } = flagOf(name)
      return [name, { type: takes ? ('string' as const) : ('boolean' as const), ...(short && { short }) }]
    }),
  )
  // Not strict, because Node's own complaints run to several lines and know nothing of the commands.
  const { positionals, tokens } = parseArgs({ args, options, strict: false, tokens: true })
  const given = tokens.filter((token) => token.kind === 'option')
  return { words: positionals, given: given.map((token) => ({ ...token, typed: args[token.index].split('=')[0] })) }
}

function unknownFlag(command: Command, { name, typed }: GivenFlag): Error {
  if (name === 'encryption-key') {
    return usageError(
      'Other users can see arguments, so the key is never one. Use --encryption-key-file or VARVEDB_ENCRYPTION_KEY',
    )
  }
  const advice = `See "varvedb ${command.name} --help". To start an argument with "-", put "--" before it`
  return usageError(`${command.name} has no option ${typed}. ${advice}`)
}

function checkedFlags(command: Command, given: GivenFlag[]): Flags {
  const flags: Record<string, string | true> = {}
  for (const flag of given) {
    const name = [...command.flags, ...COMMON_FLAGS].find((each) => each === flag.name)
    if (name === undefined) throw unknownFlag(command, flag)
    const { takes } = flagOf(name)
    const { value, inlineValue } = flag
    if (name in flags) throw usageError(`--${name} is given twice`)
    if (takes === undefined && value !== undefined) throw usageError(`--${name} takes no value`)
    if (takes !== undefined && (value === undefined || (!inlineValue && value.startsWith('--')))) {
      throw usageError(`--${name} needs a value: --${name}=<${takes}>`)
    }
    flags[name] = value ?? true
  }
  if (flags.raw && flags.json) throw usageError('Use --raw or --json, not both')
  return flags
}

function checkOperands(command: Command, operands: string[]): void {
  const usage = `Usage: varvedb ${usageOf(command)}`
  const missing = command.operands[operands.length]
  if (missing?.startsWith('<')) throw usageError(`${missing} is missing. ${usage}`)
  if (operands.length > command.operands.length) {
    throw usageError(`There are too many arguments. Quote any that have spaces. ${usage}`)
  }
  // An unset shell variable would otherwise mean the current folder.
  const empty = command.operands.find((name, index) => operands[index] === '' && !['<key>', '<value>'].includes(name))
  if (empty !== undefined) throw usageError(`${empty} is empty. ${usage}`)
}

export function parseCommandLine(args: string[]): Invocation {
  const { words, given } = tokensOf(args)
  const [name, ...operands] = words
  if (name === undefined) {
    if (given.some((flag) => flag.name === 'version' || flag.name === 'v')) return { kind: 'version' }
    if (given.every((flag) => flag.name === 'help')) return { kind: 'help' }
    throw usageError('A command is missing. See "varvedb --help"')
  }
  if (name === 'help') return { kind: 'help', command: operands.length > 0 ? commandNamed(operands[0]) : undefined }
  const command = commandNamed(name)
  // The flags come first, or a value such as "-high" would pass for -h.
  const flags = checkedFlags(command, given)
  if (flags.help) return { kind: 'help', command }
  checkOperands(command, operands)
  return { kind: 'run', command, operands, flags }
}
