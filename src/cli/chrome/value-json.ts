// What a page can store, as JSON. The forms are those of the collections' default codec, and more of their kind.
import util from 'node:util'
import { VarveError } from '../../index.js'

/** A string holds about 512 million characters, and an object that is shared is written at each place that has it. */
const MAX_CHARACTERS = 256 * 1024 * 1024
const MAX_DEPTH = 1000

const { types } = util
const base64Of = (bytes: ArrayBufferLike, offset?: number, length?: number): string =>
  Buffer.from(bytes, offset, length).toString('base64')
const tooLarge = (): VarveError =>
  new VarveError('LIMIT_EXCEEDED', 'The value is too large or too deep for a line of JSON. Read it with varvedb/chrome')

class ValueWriter {
  /** A Blob stands for its contents, which have yet to be read. */
  readonly pieces: (string | Blob)[] = ['']
  private characterCount = 0
  private readonly ancestors: object[] = []

  write(value: unknown): void {
    if (typeof value === 'object' && value !== null) this.writeNested(value)
    else if (value === undefined) this.text('{"$undefined":true}')
    else if (typeof value === 'bigint') this.text(`{"$bigint":"${value}"}`)
    else if (Object.is(value, -0)) this.text('{"$number":"-0"}')
    else if (typeof value === 'number' && !Number.isFinite(value)) this.text(`{"$number":"${value}"}`)
    else this.text(JSON.stringify(value))
  }

  private count(characterCount: number): void {
    this.characterCount += characterCount
    if (this.characterCount > MAX_CHARACTERS) throw tooLarge()
  }

  private text(text: string): void {
    this.count(text.length)
    this.pieces[this.pieces.length - 1] += text
  }

  private form(name: string, writeContents: () => void): void {
    this.text(`{"${name}":`)
    writeContents()
    this.text('}')
  }

  private list(items: Iterable<unknown>): void {
    let separator = '['
    for (const item of items) {
      this.text(separator)
      this.write(item)
      separator = ','
    }
    this.text(separator === '[' ? '[]' : ']')
  }

  private members(object: object): void {
    this.text('{')
    for (const [i, [name, member]] of Object.entries(object).entries()) {
      this.text(`${i > 0 ? ',' : ''}${JSON.stringify(name[0] === '$' ? `$${name}` : name)}:`)
      this.write(member)
    }
    this.text('}')
  }

  private bytes(memory: ArrayBufferLike, offset = 0, length = memory.byteLength): void {
    if (length > MAX_CHARACTERS) throw tooLarge()
    this.text(`{"$bytes":"${base64Of(memory, offset, length)}"}`)
  }

  private blob(blob: Blob): void {
    const details = blob instanceof File ? { name: blob.name, lastModified: blob.lastModified } : {}
    this.text(`{"$blob":${JSON.stringify({ type: blob.type, ...details }).slice(0, -1)},"bytes":{"$bytes":"`)
    this.count((4 * blob.size) / 3)
    this.pieces.push(blob, '"}}}')
  }

  private writeNested(value: object): void {
    const { ancestors } = this
    const place = ancestors.indexOf(value)
    if (place >= 0) {
      this.text(`{"$cycle":${ancestors.length - place}}`)
      return
    }
    if (ancestors.push(value) > MAX_DEPTH) throw tooLarge()
    this.writeObject(value)
    ancestors.pop()
  }

  private writeObject(value: object): void {
    if (Array.isArray(value)) {
      const names = Object.keys(value)
      const isDense = names.length === value.length && (names.length === 0 || names.at(-1) === String(names.length - 1))
      if (isDense) this.list(value)
      else this.form('$array', () => this.members({ ...value, length: value.length }))
    } else if (types.isDate(value)) this.text(`{"$date":${JSON.stringify(value)}}`)
    else if (types.isAnyArrayBuffer(value)) this.bytes(value)
    else if (types.isUint8Array(value) || types.isDataView(value))
      this.bytes(value.buffer, value.byteOffset, value.byteLength)
    else if (types.isTypedArray(value)) this.form(`$${value[Symbol.toStringTag]}`, () => this.list(value))
    else if (types.isMap(value)) this.form('$map', () => this.list(value))
    else if (types.isSet(value)) this.form('$set', () => this.list(value))
    else if (types.isRegExp(value)) this.form('$regexp', () => this.write(String(value)))
    else if (types.isBoxedPrimitive(value)) this.write(value.valueOf())
    else if (value instanceof Blob) this.blob(value)
    else if (types.isNativeError(value)) {
      const { name, message, stack, cause } = value
      this.form('$error', () =>
        this.members({ name, message, ...(stack && { stack }), ...(cause !== undefined && { cause }) }),
      )
    } else this.members(value)
  }
}

async function contentsOf(blob: Blob): Promise<string> {
  try {
    return base64Of(await blob.arrayBuffer())
  } catch (cause) {
    throw new VarveError('IO_ERROR', 'A blob file of the value has changed, or cannot be read', { cause })
  }
}

/** Every failure is a VarveError. */
export async function toValueJson(value: unknown): Promise<string> {
  const writer = new ValueWriter()
  writer.write(value)
  let json = ''
  for (const piece of writer.pieces) json += typeof piece === 'string' ? piece : await contentsOf(piece)
  return json
}
