// No message here quotes what was given: a key put where its file's name belongs would end up in a log.
import { isUtf8 } from 'node:buffer'
import fs from 'node:fs'
import { Readable } from 'node:stream'
import { decodeText, UndecodableText } from '../input/text.js'
import type { Context } from './command.js'
import { decodeStrictly } from './encodings.js'
import { systemCodeOf, usageError } from './failures.js'
import { untilInterrupted } from './interrupts.js'

const KEY_BYTES = 32
const MAX_FILE_BYTES = 4096
const TEXT_FORMS = '64 hex digits or 44 characters of base64'

function parseKey(text: string): Buffer | undefined {
  const compact = text.replace(/\s/g, '')
  const key = decodeStrictly(compact, compact.length === 2 * KEY_BYTES ? 'hex' : 'base64')
  return key?.length === KEY_BYTES ? key : undefined
}

async function readStart(file: string): Promise<Buffer> {
  try {
    return Buffer.concat(await fs.createReadStream(file, { end: MAX_FILE_BYTES }).toArray())
  } catch (error) {
    throw usageError(
      `The file that --encryption-key-file names cannot be read (${systemCodeOf(error)}). Check the path`,
    )
  }
}

async function textIn(bytes: Buffer): Promise<string | undefined> {
  let text = ''
  try {
    for await (const piece of decodeText(Readable.from([bytes]))) text += piece
  } catch (error) {
    if (error instanceof UndecodableText) return undefined
    throw error
  }
  return text
}

async function parseKeyFile(bytes: Buffer): Promise<Buffer | undefined> {
  return bytes.length === KEY_BYTES ? bytes : parseKey((await textIn(bytes)) ?? '')
}

/** Random bytes pass for UTF-16 often enough, but hardly ever for such ordinary text. */
async function looksTyped(bytes: Buffer): Promise<boolean> {
  const isText = isUtf8(bytes) && !/[^\P{Cc}\s]/u.test(bytes.toString())
  return isText || /^\ufeff?[\s -~\xa0-\u024f]+$/.test((await textIn(bytes)) ?? '')
}

/** From the file if one is named, and otherwise from the environment. */
export async function encryptionKeyOf(
  { flags, signal, terminal }: Context,
  { isForNewDatabase = false } = {},
): Promise<Buffer | undefined> {
  const file = flags['encryption-key-file']
  if (file !== undefined) {
    const bytes = await untilInterrupted(readStart(file), signal)
    const key = await parseKeyFile(bytes)
    if (isForNewDatabase && key === bytes && (await looksTyped(bytes))) {
      const risk =
        'That is easier to guess than random bytes, and an editor that changes its line ending would lock you out'
      terminal.note(
        `Warning: the key file is ${KEY_BYTES} bytes of text, which are used as the key itself. ${risk}. Make a key with "openssl rand -hex 32"`,
      )
    }
    if (key !== undefined) return key
    throw usageError(`The encryption key file must hold only the key: ${KEY_BYTES} raw bytes, ${TEXT_FORMS}`)
  }
  const text = process.env.VARVEDB_ENCRYPTION_KEY
  if (text === undefined) return undefined
  // An empty one is refused too. It is usually a secret that failed to load, and a new database would be in the clear.
  const key = parseKey(text)
  if (key === undefined) throw usageError(`VARVEDB_ENCRYPTION_KEY must be ${TEXT_FORMS}, or not be set`)
  return key
}
