// Scans of the keys under a prefix, which the caller neither gives nor sees.

import type { Encoding, Range, Reader, ReadOptions, Scan, ScanOptions } from '../index.js'
import { textOf } from '../platform/text.js'
import { checkFields, invalid, toBuffer } from './arguments.js'
import { join } from './layout.js'

export type Result = Buffer | string
export type RawRange = { [bound in keyof Range]?: Buffer } & { prefix: Buffer; fillCache?: boolean }

const BOUNDS = ['gt', 'gte', 'lt', 'lte', 'prefix'] as const
export const CURSOR_FIELDS = [...BOUNDS, 'encoding', 'keyEncoding', 'valueEncoding', 'fillCache']
const SCAN_FIELDS = [...CURSOR_FIELDS, 'reverse', 'limit']

export function rangeUnder(prefix: Buffer, options: Range & ReadOptions): RawRange {
  const range: RawRange = { prefix, fillCache: options.fillCache }
  for (const name of BOUNDS) {
    const bound = options[name]
    if (bound !== undefined) range[name] = join(prefix, toBuffer(bound, name))
  }
  return range
}

export type Decoder = (bytes: Buffer) => Result

function decoderFor(encoding: Encoding | undefined, name: string): Decoder {
  if (encoding === undefined || encoding === 'buffer') return (bytes) => bytes
  if (encoding === 'utf8') return (bytes) => textOf(bytes)
  throw invalid(`${name} must be 'utf8' or 'buffer'`)
}

export function decodersFor(options: ReadOptions): { key: Decoder; value: Decoder } {
  const { encoding, keyEncoding = encoding, valueEncoding = encoding } = options
  if (encoding !== undefined && encoding !== 'utf8') throw invalid("encoding must be 'utf8' or left out")
  return { key: decoderFor(keyEncoding, 'keyEncoding'), value: decoderFor(valueEncoding, 'valueEncoding') }
}

class MappedScan<From, To> implements Scan<To> {
  readonly #scan: Scan<From>
  readonly #map: (item: From) => To

  constructor(scan: Scan<From>, map: (item: From) => To) {
    this.#scan = scan
    this.#map = map
  }

  next(): IteratorResult<To> {
    return this.#mapStep(this.#scan.next())
  }

  return(): IteratorResult<To> {
    this.#scan.return?.()
    return { done: true, value: undefined }
  }

  close(): void {
    this.#scan.close()
  }

  [Symbol.iterator](): this {
    return this
  }

  [Symbol.asyncIterator](): AsyncIterator<To> {
    const paced = this.#scan[Symbol.asyncIterator]()
    return { next: async () => this.#mapStep(await paced.next()), return: async () => this.return() }
  }

  [Symbol.dispose](): void {
    this.close()
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close()
  }

  #mapStep(step: IteratorResult<From>): IteratorResult<To> {
    return step.done ? step : { done: false, value: this.#map(step.value) }
  }
}

function scanUnder(prefix: Buffer, options: ScanOptions): RawRange & Pick<ScanOptions, 'reverse' | 'limit'> {
  checkFields(options, 'options', SCAN_FIELDS)
  return { ...rangeUnder(prefix, options), reverse: options.reverse, limit: options.limit }
}

export function keysUnder(reader: Reader, prefix: Buffer, options: ScanOptions = {}): Scan<Result> {
  const raw = scanUnder(prefix, options)
  const decode = decodersFor(options)
  return new MappedScan(reader.keys(raw), (key) => decode.key(key.subarray(prefix.length)))
}

export function valuesUnder(reader: Reader, prefix: Buffer, options: ScanOptions = {}): Scan<Result> {
  const raw = scanUnder(prefix, options)
  const { encoding, keyEncoding, valueEncoding } = options
  return reader.values({ ...raw, encoding, keyEncoding, valueEncoding })
}

export function entriesUnder(reader: Reader, prefix: Buffer, options: ScanOptions = {}): Scan<[Result, Result]> {
  const raw = scanUnder(prefix, options)
  const decode = decodersFor(options)
  return new MappedScan(reader.entries(raw), ([key, value]) => [
    decode.key(key.subarray(prefix.length)),
    decode.value(value),
  ])
}
