import type { Database, Reader } from '../../index.js'
import { bucketAt, describeSubBuckets, namesInPath } from '../buckets.js'
import { isChromes } from '../chrome/lines.js'
import type { Command, Context } from '../command.js'
import { findTarget, reading, type Target } from '../databases.js'
import { type Encodings, encodingsOf, type Part, rangeOf, toRecord, toText } from '../encodings.js'
import { hasCode } from '../failures.js'
import { ENCODING_FLAGS, limitOf, RANGE_FLAGS } from '../flags.js'
import { counted } from '../units.js'

function printEntry({ flags, terminal }: Context, encodings: Encodings, key: Buffer, value: Buffer | undefined): void {
  if (flags.json) {
    terminal.json(toRecord(key, value, encodings))
    return
  }
  const print = (bytes: Buffer, part: Part): void =>
    terminal.write(flags.raw && ['utf8', 'escaped'].includes(encodings[part]) ? bytes : toText(bytes, encodings[part]))
  print(key, 'key')
  if (value !== undefined) {
    terminal.write('\t')
    print(value, 'value')
  }
  terminal.write('\n')
}

/** Where another command shows the same data in a form that people can read. */
function hintFor(target: Target, db: Database): string | undefined {
  if (isChromes(target, db)) return 'This is Chrome\'s storage. "varvedb export --chrome" decodes its keys and values'
  const [reserved] = db.keys({ prefix: Buffer.from('\xffvarve.', 'latin1'), limit: 1 })
  return (
    reserved &&
    'The keys that start with \\xffvarve belong to buckets or collections. See --bucket and "varvedb collections"'
  )
}

/** A hint reads keys that were not asked for, and damage there must not keep anyone from the intact ones. */
function hintOrDamage(target: Target, db: Database): string | undefined {
  try {
    return hintFor(target, db)
  } catch (error) {
    if (!hasCode(error, 'CORRUPTION')) throw error
    return `${error.message}. Run "varvedb verify" to see what else is damaged`
  }
}

export const scanCommand: Command = {
  name: 'scan',
  operands: ['<dir>'],
  summary: 'List or count entries, in key order',
  details: 'Each line is a key, a tab and a value. Control bytes are shown as \\xNN.',
  flags: ['bucket', ...RANGE_FLAGS, 'reverse', 'limit', 'keys', 'count', 'raw', ...ENCODING_FLAGS],
  examples: [
    'varvedb scan ./data --prefix user: --keys',
    'varvedb scan ./data --gte 2025-01 --lt 2025-02 --count',
    'varvedb scan ./data --bucket letters/2024',
    'varvedb scan ./data --reverse --limit 10 --json',
  ],
  async run(context) {
    const { flags, terminal } = context
    const encodings = encodingsOf(flags)
    const options = { ...rangeOf(flags, encodings.key), reverse: flags.reverse, limit: limitOf(flags) }
    let count = 0
    if (flags.count || terminal.isRedirectedToFile)
      terminal.showProgress(() => `Scanning: ${counted(count, 'entry', 'entries')}`)
    const names = flags.bucket === undefined ? undefined : namesInPath(flags.bucket, encodings.key)
    const scan = async (source: Pick<Reader, 'keys' | 'entries'>): Promise<void> => {
      for await (const item of flags.keys || flags.count ? source.keys(options) : source.entries(options)) {
        count++
        if (flags.count) continue
        const [key, value] = Array.isArray(item) ? item : [item]
        printEntry(context, encodings, key, value)
        if (terminal.isFull) await terminal.flush()
      }
    }
    const showsHints = !flags.json && !flags.count
    const target = await findTarget(context)
    await reading(context, target, async (db) => {
      if (names === undefined) {
        const hint = showsHints && hintOrDamage(target, db)
        if (hint) terminal.note(hint)
        return scan(db)
      }
      await db.view(async (tx) => {
        const bucket = bucketAt(tx, names, encodings.key)
        const inside = showsHints && describeSubBuckets(bucket, encodings.key)
        if (inside) terminal.note(`This bucket also holds the buckets ${inside}`)
        await scan(bucket)
      })
    })
    if (flags.count) terminal.json(flags.json ? { count } : count)
  },
}
