import fs from 'node:fs'
import type { Readable } from 'node:stream'
import { type Database, VarveError } from '../../index.js'
import { badRecord, type JsonRecord, readJsonRecords } from '../../input/json-records.js'
import { CollectionSink } from '../collections/sink.js'
import type { Command, Context } from '../command.js'
import { findTarget, noteIfUncompressed, type Target, writing } from '../databases.js'
import { encodingsOf } from '../encodings.js'
import { usageError } from '../failures.js'
import { ENCODING_FLAGS, refuseBeside } from '../flags.js'
import { statOf } from '../folders.js'
import { untilInterrupted } from '../interrupts.js'
import { EntrySink, type Sink } from '../records.js'
import { counted, percent } from '../units.js'

function addTo(batch: Sink, record: JsonRecord, sourceName: string): void {
  try {
    batch.add(record)
  } catch (error) {
    throw error instanceof VarveError ? badRecord(sourceName, record.line, error.message) : error
  }
}

class Import {
  /** The records that are in the database. */
  written = 0
  private readBytes = 0

  constructor(
    private readonly context: Context,
    private readonly sourceName: string,
    /** Undefined for a source that can be read only once. */
    private readonly fileBytes: number | undefined,
  ) {}

  async check(source: Readable): Promise<void> {
    this.showProgress('Checking')
    for await (const _ of this.batchesOf(source));
  }

  async write(source: Readable, target: Target): Promise<void> {
    this.showProgress('Importing')
    const batches = this.batchesOf(source)
    // Read before opening, so that input that is bad from its start does not even create the database.
    const first = await batches.next()
    await writing(this.context, target, async (db) => {
      noteIfUncompressed(this.context, db)
      if (!first.done) await this.writeBatch(db, first.value)
      for await (const batch of batches) await this.writeBatch(db, batch)
    })
  }

  private async writeBatch(db: Database, batch: Sink): Promise<void> {
    await batch.writeTo(db)
    this.written += batch.length
  }

  /** Each is valid until the next. Every record before a bad one is given before the error. */
  private async *batchesOf(source: Readable): AsyncGenerator<Sink, void> {
    const { sourceName } = this
    const { flags } = this.context
    const batch =
      flags.collection === undefined
        ? new EntrySink(encodingsOf(flags))
        : new CollectionSink(flags.collection, sourceName)
    try {
      for await (const record of readJsonRecords(this.chunksOf(source), sourceName)) {
        addTo(batch, record, sourceName)
        if (!batch.isFull) continue
        yield batch
        batch.clear()
      }
    } catch (error) {
      if (batch.length > 0) yield batch
      throw error
    }
    yield batch
  }

  private async *chunksOf(source: Readable): AsyncGenerator<Buffer, void> {
    const chunks: AsyncIterator<Buffer> = source[Symbol.asyncIterator]()
    this.readBytes = 0
    for (;;) {
      const { done, value } = await untilInterrupted(chunks.next(), this.context.signal)
      if (done) return
      this.readBytes += value.length
      yield value
    }
  }

  private showProgress(verb: string): void {
    const { fileBytes } = this
    this.context.terminal.showProgress(
      () => `${verb}: ${fileBytes ? percent(this.readBytes, fileBytes) : counted(this.written, 'record')}`,
    )
  }
}

/** The size of a regular file. A pipe has none. */
function sizeOfSource(file: string): number | undefined {
  if (file === '-') {
    if (process.stdin.isTTY) throw usageError('There is nothing to import. Name a file, or pipe records in')
    return undefined
  }
  const stats = statOf(file)
  if (stats === undefined) throw usageError(`"${file}" does not exist. Check the path`)
  if (stats.isDirectory()) throw usageError(`"${file}" is a folder. Usage: varvedb import <dir> [file]`)
  return stats.isFile() ? stats.size : undefined
}

export const importCommand: Command = {
  name: 'import',
  operands: ['<dir>', '[file]'],
  summary: 'Add entries from JSON Lines or a JSON array',
  details:
    'A record is {"key": "...", "value": "..."}. A file is checked first, so a bad\none changes nothing. Standard input is written as it comes. Creates the\ndatabase if the folder is new or empty. With --collection, a record is any\nobject, and the indexes are kept current.',
  flags: ['collection', ...ENCODING_FLAGS, 'compression'],
  examples: [
    'varvedb import ./data data.jsonl',
    'varvedb import ./data users.json --collection users',
    'gunzip < users.jsonl.gz | varvedb import ./data',
  ],
  async run(context) {
    const { flags, terminal } = context
    const [, file = '-'] = context.operands
    refuseBeside(flags, 'collection', ENCODING_FLAGS)
    if (flags.collection === '') throw usageError('--collection is empty')
    const fileBytes = sizeOfSource(file)
    const target = await findTarget(context, 'create')
    const job = new Import(context, file === '-' ? 'standard input' : file, fileBytes)
    const withSource = async (use: (source: Readable) => Promise<void>): Promise<void> => {
      const source = file === '-' ? process.stdin : fs.createReadStream(file)
      await use(source).finally(() => source.destroy())
    }
    try {
      if (fileBytes !== undefined) await withSource((source) => job.check(source))
      await withSource((source) => job.write(source, target))
    } catch (error) {
      const outcome =
        job.written === 0 ? 'Nothing was imported' : `${counted(job.written, 'record')} went in before that`
      if (error instanceof Error) error.message += `. ${outcome}`
      throw error
    }
    terminal.report(flags, { imported: job.written }, [`Imported ${counted(job.written, 'record')}`])
  },
}
