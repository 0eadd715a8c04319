// The commands on one key.
import { VarveError, WriteBatch } from '../../index.js'
import type { Command } from '../command.js'
import { findTarget, reading, writing } from '../databases.js'
import { decodeArgument, type Encoding, encodingsOf, toRecord, toText } from '../encodings.js'
import { escapeBytes, hasEscapes } from '../escapes.js'
import { ENCODING_FLAGS } from '../flags.js'

function noSuchKey(text: string, encoding: Encoding): string {
  const advice = encoding === 'utf8' && hasEscapes(text) ? '. For \\xNN to mean a byte, add --key-encoding escaped' : ''
  return `There is no key "${text}"${advice}`
}

export const getCommand: Command = {
  name: 'get',
  operands: ['<dir>', '<key>'],
  summary: 'Print the value of a key',
  details: 'A newline follows it, unless --raw is given. On a terminal, control bytes are\nshown as \\xNN.',
  flags: ['raw', ...ENCODING_FLAGS],
  examples: [
    'varvedb get ./data greeting',
    'varvedb get ./data logo --raw > logo.png',
    'varvedb get ./world/db 0000000000000000 --encoding hex',
  ],
  async run(context) {
    const { operands, flags, terminal } = context
    const encodings = encodingsOf(flags)
    const key = decodeArgument(operands[1], encodings.key, '<key>')
    const value = await reading(context, await findTarget(context), (db) => db.get(key))
    if (value === undefined) throw new VarveError('NOT_FOUND', noSuchKey(operands[1], encodings.key))
    if (flags.json) return terminal.json(toRecord(key, value, encodings))
    if (flags.raw) return terminal.write(value)
    if (encodings.value !== 'utf8') terminal.write(toText(value, encodings.value))
    else terminal.write(terminal.isInteractive ? escapeBytes(value, '\n\t') : value)
    terminal.write('\n')
  },
}

export const putCommand: Command = {
  name: 'put',
  operands: ['<dir>', '<key>', '<value>'],
  summary: 'Set the value of a key',
  details: 'Creates the database if the folder is new or empty.',
  flags: [...ENCODING_FLAGS, 'compression'],
  examples: ['varvedb put ./data greeting "hello, world"', 'varvedb put ./data -- balance -20'],
  async run(context) {
    const { operands, flags, terminal } = context
    const encodings = encodingsOf(flags)
    const key = decodeArgument(operands[1], encodings.key, '<key>')
    const batch = new WriteBatch().put(key, decodeArgument(operands[2], encodings.value, '<value>'))
    const target = await findTarget(context, 'create')
    await writing(context, target, (db) => db.write(batch))
    if (flags.json) terminal.json({ ok: true, createdDatabase: target.isNew })
  },
}

export const delCommand: Command = {
  name: 'del',
  operands: ['<dir>', '<key>'],
  summary: 'Delete a key',
  details: 'A key that is not there gets a note, and is no error.',
  flags: ['encoding', 'key-encoding', 'compression'],
  examples: ['varvedb del ./data greeting'],
  async run(context) {
    const { operands, flags, terminal } = context
    const encodings = encodingsOf(flags)
    const key = decodeArgument(operands[1], encodings.key, '<key>')
    const existed = await writing(context, await findTarget(context, 'write'), async (db) => {
      if (!db.hasSync(key)) return false
      await db.delete(key)
      return true
    })
    if (flags.json) terminal.json({ ok: true, existed })
    else if (!existed) terminal.note(noSuchKey(operands[1], encodings.key))
  },
}
