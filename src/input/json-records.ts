import { VarveError } from '../index.js'
import { MAX_STRING_LENGTH } from '../platform/text.js'
import { decodeText, UndecodableText } from './text.js'

export interface JsonRecord {
  value: unknown
  text: string
  /** Where the record starts, counted from 1. */
  line: number
}

export function badRecord(sourceName: string, line: number, reason: string, cause?: unknown): VarveError {
  return new VarveError('INVALID_ARGUMENT', `${sourceName}, line ${line}: ${reason}`, { cause })
}

/** Finds where each record starts and ends, and leaves the rest of the grammar to `JSON.parse`. */
class RecordSplitter {
  line = 1
  private state: 'start' | 'lines' | 'before element' | 'element' | 'after array' = 'start'
  private record = ''
  private recordLine = 1
  private isAfterComma = false
  private depth = 0
  private isInString = false
  private isEscaped = false

  constructor(private readonly sourceName: string) {}

  *take(text: string): Generator<JsonRecord> {
    for (let at = 0; at < text.length; ) {
      if (this.state !== 'lines' && this.state !== 'element') {
        at = this.stepBetweenRecords(text, at)
        continue
      }
      const end = this.state === 'lines' ? text.indexOf('\n', at) : this.findElementEnd(text, at)
      this.extendRecord(text.slice(at, end < 0 ? undefined : end))
      if (end < 0) return
      at = end + 1
      if (this.state === 'lines') {
        yield* this.endRecord()
        this.recordLine = ++this.line
      } else {
        if (text[end] === '}') throw this.bad(this.line, 'this "}" closes nothing')
        yield* this.endRecord()
        this.isAfterComma = text[end] === ','
        this.state = this.isAfterComma ? 'before element' : 'after array'
      }
    }
  }

  *finish(): Generator<JsonRecord> {
    if (this.state === 'lines') yield* this.endRecord()
    else if (this.state === 'element' || this.state === 'before element') {
      throw this.bad(this.recordLine, 'the array is never closed. A bracket is missing, or the text is cut off')
    }
  }

  /** Returns where to go on from. */
  private stepBetweenRecords(text: string, at: number): number {
    const character = text[at]
    if (character === '\n') this.line++
    if (character.trim() === '') return at + 1
    this.recordLine = this.line
    if (this.state === 'after array') {
      throw this.bad(this.line, 'more follows the end of the array. Give one array, or one object on each line')
    }
    if (this.state === 'start') {
      this.state = character === '[' ? 'before element' : 'lines'
      return character === '[' ? at + 1 : at
    }
    if (character === ',' || (character === ']' && this.isAfterComma)) {
      throw this.bad(this.line, 'the array has a comma too many')
    }
    this.state = character === ']' ? 'after array' : 'element'
    return character === ']' ? at + 1 : at
  }

  /** The position of the comma or bracket after the element, or -1 if that is in a later piece. */
  private findElementEnd(text: string, start: number): number {
    for (let at = start; at < text.length; at++) {
      const character = text[at]
      if (character === '\n') {
        if (this.isInString) throw this.bad(this.line, 'a string has no closing quote')
        this.line++
      } else if (this.isInString) {
        this.isInString = this.isEscaped || character !== '"'
        this.isEscaped = !this.isEscaped && character === '\\'
      } else if (character === '"') this.isInString = true
      else if (character === '{' || character === '[') this.depth++
      else if (character === '}' || character === ']') {
        if (this.depth === 0) return at
        this.depth--
      } else if (character === ',' && this.depth === 0) return at
    }
    return -1
  }

  private extendRecord(text: string): void {
    if (this.record.length + text.length > MAX_STRING_LENGTH) {
      throw this.bad(this.recordLine, 'the record is too long to read. Is a bracket missing?')
    }
    this.record += text
  }

  private endRecord(): JsonRecord[] {
    const text = this.record.trim()
    this.record = ''
    if (text === '') return []
    try {
      return [{ value: JSON.parse(text), text, line: this.recordLine }]
    } catch (cause) {
      if (!(cause instanceof SyntaxError)) throw cause
      const hint = this.state === 'lines' ? '. Give one whole record on each line, or one array' : ''
      const detail = cause.message.replace(/\s+/g, ' ')
      throw badRecord(this.sourceName, this.recordLine, `the record is not valid JSON (${detail})${hint}`, cause)
    }
  }

  private bad(line: number, reason: string): VarveError {
    return badRecord(this.sourceName, line, reason)
  }
}

/**
 * The records of JSON Lines, or the elements of one JSON array, holding one at a time in memory. Text that starts
 * with "[" is the array. The records before a bad one are given before the error.
 */
export async function* readJsonRecords(
  chunks: AsyncIterable<Uint8Array>,
  sourceName: string,
): AsyncGenerator<JsonRecord> {
  const splitter = new RecordSplitter(sourceName)
  try {
    for await (const text of decodeText(chunks)) for (const record of splitter.take(text)) yield record
  } catch (error) {
    throw error instanceof UndecodableText ? badRecord(sourceName, splitter.line, error.message) : error
  }
  yield* splitter.finish()
}
