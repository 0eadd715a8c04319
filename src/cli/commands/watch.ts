import type { Change } from '../../index.js'
import type { Command, Context } from '../command.js'
import { findTarget, reading } from '../databases.js'
import { type Encodings, encodingsOf, rangeOf, toRecord, toText } from '../encodings.js'
import { ENCODING_FLAGS, limitOf, RANGE_FLAGS } from '../flags.js'

function printChange({ flags, terminal }: Context, encodings: Encodings, sequence: number, change: Change): void {
  const { type, key } = change
  const value = type === 'put' && !flags.keys ? change.value : undefined
  if (flags.json) {
    terminal.json({ sequence, type, ...toRecord(key, value, encodings) })
    return
  }
  const fields = [sequence, type, toText(key, encodings.key), ...(value ? [toText(value, encodings.value)] : [])]
  terminal.write(`${fields.join('\t')}\n`)
}

export const watchCommand: Command = {
  name: 'watch',
  operands: ['<dir>'],
  summary: 'Print each change as it is made',
  details:
    'Each line is the sequence of a batch, "put" or "delete", a key and any value,\nwith tabs between. It runs until Ctrl-C, or until --limit changes have come.',
  flags: [...RANGE_FLAGS, 'limit', 'keys', ...ENCODING_FLAGS],
  examples: ['varvedb watch ./data', 'varvedb watch ./data --prefix user: --json'],
  async run(context) {
    const { flags, terminal, signal } = context
    const encodings = encodingsOf(flags)
    const range = rangeOf(flags, encodings.key)
    let remaining = limitOf(flags)
    const target = await findTarget(context)
    await reading(context, target, async (db) => {
      const watch = db.watch({ ...range, signal })
      if (remaining === 0) return
      if (!flags.json) terminal.note(`Watching "${target.directory}"`)
      for await (const { sequence, changes } of watch) {
        for (const change of changes.slice(0, remaining)) printChange(context, encodings, sequence, change)
        remaining -= changes.length
        if (remaining <= 0) return
        await terminal.flush()
      }
    })
  },
}
