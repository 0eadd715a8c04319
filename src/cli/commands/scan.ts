import type { Command, Context } from '../command.js'
import { findTarget, reading } from '../databases.js'
import { type Encodings, encodingsOf, type Part, rangeOf, toRecord, toText } from '../encodings.js'
import { ENCODING_FLAGS, limitOf, RANGE_FLAGS } from '../flags.js'
import { counted } from '../units.js'

function printEntry({ flags, terminal }: Context, encodings: Encodings, key: Buffer, value: Buffer | undefined): void {
  if (flags.json) {
    terminal.json(toRecord(key, value, encodings))
    return
  }
  const print = (bytes: Buffer, part: Part): void =>
    terminal.write(flags.raw && encodings[part] === 'utf8' ? bytes : toText(bytes, encodings[part]))
  print(key, 'key')
  if (value !== undefined) {
    terminal.write('\t')
    print(value, 'value')
  }
  terminal.write('\n')
}

export const scanCommand: Command = {
  name: 'scan',
  operands: ['<dir>'],
  summary: 'List or count entries, in key order',
  details: 'Each line is a key, a tab and a value. Control bytes are shown as \\xNN.',
  flags: [...RANGE_FLAGS, 'reverse', 'limit', 'keys', 'count', 'raw', ...ENCODING_FLAGS],
  examples: [
    'varvedb scan ./data --prefix user: --keys',
    'varvedb scan ./data --gte 2025-01 --lt 2025-02 --count',
    'varvedb scan ./data --reverse --limit 10 --json',
  ],
  async run(context) {
    const { flags, terminal } = context
    const encodings = encodingsOf(flags)
    const options = { ...rangeOf(flags, encodings.key), reverse: flags.reverse, limit: limitOf(flags) }
    let count = 0
    if (flags.count || terminal.isRedirectedToFile)
      terminal.showProgress(() => `Scanning: ${counted(count, 'entry', 'entries')}`)
    await reading(context, await findTarget(context), async (db) => {
      for await (const item of flags.keys || flags.count ? db.keys(options) : db.entries(options)) {
        count++
        if (flags.count) continue
        const [key, value] = Array.isArray(item) ? item : [item]
        printEntry(context, encodings, key, value)
        if (terminal.isFull) await terminal.flush()
      }
    })
    if (flags.count) terminal.json(flags.json ? { count } : count)
  },
}
