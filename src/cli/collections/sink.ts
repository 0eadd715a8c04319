import { collection, describeCollection, type LoadedRecord } from '../../collections/index.js'
import { type Database, VarveError } from '../../index.js'
import { badRecord, type JsonRecord } from '../../input/json-records.js'
import { usageError } from '../failures.js'
import type { Sink } from '../records.js'
import { handleFor } from './handles.js'
import { fromLine } from './lines.js'

/** Only storing a record shows whether a unique index takes it. So a file of up to this size goes in all at once. */
const BATCH_CHARACTERS = 16 * 1024 * 1024

/** Takes JSON objects for a collection. */
export class CollectionSink implements Sink {
  private records: LoadedRecord<unknown>[] = []
  private lines: number[] = []
  private characterCount = 0
  private version: number | undefined = undefined

  constructor(
    private readonly name: string,
    private readonly sourceName: string,
  ) {}

  get length(): number {
    return this.records.length
  }

  get isFull(): boolean {
    return this.characterCount >= BATCH_CHARACTERS
  }

  add(given: JsonRecord): void {
    const { record, version } = fromLine(given)
    this.version ??= version
    if (version !== undefined && version !== this.version) {
      throw usageError(`the record has version ${version}, and those before it have ${this.version}`)
    }
    this.records.push(record)
    this.lines.push(given.line)
    this.characterCount += given.text.length
  }

  clear(): void {
    this.records = []
    this.lines = []
    this.characterCount = 0
  }

  async writeTo(db: Database): Promise<void> {
    const { name, version } = this
    const info = await describeCollection(db, name, { count: false })
    if (info !== undefined && version !== undefined && info.version !== version) {
      const remedy = 'Import them into a new database, and let the program migrate that'
      throw usageError(
        `The records have version ${version}, and the collection "${name}" has ${info.version}. ${remedy}`,
      )
    }
    try {
      await (info ? handleFor(db, info) : collection<unknown>(db, name, { version })).load(this.records)
    } catch (error) {
      const found = error instanceof VarveError ? /^records\[(\d+)\]/.exec(error.message) : null
      if (found === null || !(error instanceof VarveError)) throw error
      const { message } = badRecord(
        this.sourceName,
        this.lines[Number(found[1])],
        error.message.replace(found[0], 'the record'),
      )
      throw new VarveError(error.code, message, { cause: error })
    }
  }
}
