import { closed, hasCode, VarveError, whileFailing } from '../base/errors.js'
import { checkKey, checkOptionNames, toKeyRange, wrongArgument } from '../engine/arguments/checks.js'
import { toSettings } from '../engine/arguments/settings.js'
import type { Range } from '../engine/arguments/types.js'
import type { Bytes } from '../engine/bytes/byte-writer.js'
import type { Comparator } from '../engine/bytes/key-order.js'
import { publicCall } from '../engine/bytes/user-code.js'
import { codecOf } from '../engine/codec/compression.js'
import type { KeyRange } from '../engine/iterator/key-range.js'
import type { InputFile } from '../engine/storage/files.js'
import { forEachInBlock } from '../engine/table/block-entries.js'
import type { KeyFormat } from '../engine/table/block-iterator.js'
import type { TableSchema } from '../engine/table/table-builder.js'
import { readBlock, readStoredBlock } from '../engine/table/table-format.js'
import { readContents, TableIndex } from '../engine/table/table-index.js'
import { type StoredEntry, toStoredEntry } from './entries.js'
import {
  type DamageOptions,
  damageHandlerOf,
  existingFileAt,
  type FileOptions,
  openerOf,
  publicSteps,
} from './files.js'

export interface TableOptions extends FileOptions {
  /** Default: 'internal', as in a database, where each key has a sequence and a type. 'plain' keys have neither. */
  keyFormat?: 'internal' | 'plain'
  /** Default: bytewise. Reading a table from end to end does not need it. */
  comparator?: Comparator
}

export interface TableBlock {
  offset: number
  /** As stored. */
  sizeBytes: number
  compression: 'none' | 'snappy' | 'deflate' | 'zlib' | 'zstd' | 'unknown'
}

export interface TableReader extends Disposable {
  /** The newest version of `key` in this table, which may be a deletion. */
  get(key: Bytes): StoredEntry | undefined
  /** Every version, by key and then newest first. Plain keys are puts with sequence 0. */
  entries(options?: Range & DamageOptions): IterableIterator<StoredEntry>
  /** The data blocks, in order. */
  blocks(): IterableIterator<TableBlock>
  /** Reads every block against its checksum, the filter too, and gives the number of entries. It needs no comparator. */
  check(options?: DamageOptions): number
  close(): void
}

export const TABLE_OPTIONS = ['keyFormat', 'comparator', 'encryptionKey']

export function checkKeyFormat({ keyFormat = 'internal' }: TableOptions): KeyFormat {
  if (keyFormat === 'internal' || keyFormat === 'plain') return keyFormat
  throw wrongArgument('keyFormat', "'internal' or 'plain'", keyFormat)
}

function readIndex(file: InputFile, schema: TableSchema): TableIndex {
  const contents = readContents(file, file.size())
  try {
    return new TableIndex(file, contents, schema)
  } catch (cause) {
    if (!hasCode(cause, 'CORRUPTION')) throw cause
    // Real damage throws again here.
    new TableIndex(file, contents, { ...schema, keyFormat: 'plain' })
    const message = `${file.name} has keys without sequences. Open it with keyFormat: 'plain'`
    throw new VarveError('INVALID_ARGUMENT', message, { file: file.name, cause })
  }
}

class OpenTable implements TableReader {
  #file: InputFile | undefined
  readonly #schema: TableSchema
  readonly #index: TableIndex

  constructor(file: InputFile, schema: TableSchema) {
    this.#file = file
    this.#schema = schema
    this.#index = readIndex(file, schema)
  }

  get(key: Bytes): StoredEntry | undefined {
    checkKey(key)
    const [newest] = this.entries({ gte: key, lte: key })
    return newest
  }

  entries(options: Range & DamageOptions = {}): IterableIterator<StoredEntry> {
    checkOptionNames(options, ['gt', 'gte', 'lt', 'lte', 'prefix', 'onDamage'])
    this.#openFile()
    const range = publicCall(() => toKeyRange(this.#schema.order, options))
    return publicSteps(this.#walk(range, damageHandlerOf(options)))
  }

  blocks(): IterableIterator<TableBlock> {
    return publicSteps(this.#blocks())
  }

  check(options: DamageOptions = {}): number {
    checkOptionNames(options, ['onDamage'])
    const onDamage = damageHandlerOf(options)
    const file = this.#openFile()
    for (const { offset, sizeBytes } of publicCall(() => readContents(file, file.size())).metaBlocks.values()) {
      try {
        publicCall(() => readBlock(file, offset, sizeBytes))
      } catch (error) {
        if (!hasCode(error, 'CORRUPTION')) throw error
        onDamage(error)
      }
    }
    let entryCount = 0
    for (const _ of this.entries({ onDamage })) entryCount++
    return entryCount
  }

  *#blocks(): Generator<TableBlock, void> {
    for (const [blockNumber, offset] of this.#index.blockOffsets.entries()) {
      const sizeBytes = this.#index.blockSizes[blockNumber]
      const stored = readStoredBlock(this.#openFile(), offset, sizeBytes)
      const compression = codecOf(stored.slab.bytes[stored.start + sizeBytes], stored) ?? 'unknown'
      yield { offset, sizeBytes, compression }
    }
  }

  close(): void {
    const file = this.#file
    this.#file = undefined
    file?.close()
  }

  [Symbol.dispose](): void {
    this.close()
  }

  #openFile(): InputFile {
    if (this.#file === undefined) throw closed('table')
    return this.#file
  }

  *#walk(range: KeyRange, onDamage: (error: VarveError) => void): Generator<StoredEntry, void> {
    const { keys, blockOffsets, blockSizes, blockCount } = this.#index
    for (let number = range.lower === undefined ? 0 : keys.lowerBound(range.lower); number < blockCount; number++) {
      const handle = { offset: blockOffsets[number], sizeBytes: blockSizes[number] }
      const found: StoredEntry[] = []
      try {
        forEachInBlock(this.#openFile(), handle, this.#schema, (entry) => {
          if (!range.isBelow(entry) && !range.isAbove(entry) && range.matchesPrefix(entry))
            found.push(toStoredEntry(entry))
        })
      } catch (error) {
        if (!hasCode(error, 'CORRUPTION')) throw error
        onDamage(error)
      }
      yield* found
      if (range.isAbove(keys.at(number))) return
    }
  }
}

/** Opens one `.ldb` or `.sst` file. */
export function openTable(location: string | URL, options: TableOptions = {}): TableReader {
  checkOptionNames(options, TABLE_OPTIONS)
  const { schema } = toSettings({ comparator: options.comparator, filter: null })
  const keyFormat = checkKeyFormat(options)
  const file = publicCall(() => openerOf(existingFileAt(location), options)())
  try {
    return publicCall(() => new OpenTable(file, { ...schema, keyFormat }))
  } catch (error) {
    whileFailing(() => file.close())
    throw error
  }
}
