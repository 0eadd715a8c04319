import fc from 'fast-check'
import { expect, test } from 'vitest'
import { readJsonRecords } from '../../src/input/json-records.js'
import { errorOf } from '../support/databases.js'

const ENCODERS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
}

async function* chunksOf(data, chunkBytes) {
  const bytes = Buffer.from(data)
  for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes)
}

async function recordsOf(data, chunkBytes = 1 << 16) {
  const records = []
  for await (const record of readJsonRecords(chunksOf(data, chunkBytes), 'in.json')) records.push(record)
  return records
}

test('any records come back, however they are saved and wherever the chunks end', async () => {
  const record = fc.record({ text: fc.string({ unit: 'binary' }), json: fc.jsonValue({ maxDepth: 2 }) })
  const saving = fc.record({
    encoding: fc.constantFrom(...Object.keys(ENCODERS)),
    mark: fc.constantFrom('', '\ufeff'),
    newline: fc.constantFrom('\n', '\r\n', '\r'),
    layout: fc.constantFrom('lines', 'array', 'indented array'),
    ending: fc.constantFrom('', '\n', '\n \n'),
    chunkBytes: fc.integer({ min: 1, max: 40 }),
  })
  const property = fc.asyncProperty(fc.array(record, { maxLength: 4 }), saving, async (values, how) => {
    const body =
      how.layout === 'lines'
        ? values.map((value) => JSON.stringify(value)).join('\n')
        : JSON.stringify(values, null, how.layout === 'array' ? 0 : 2)
    const bytes = ENCODERS[how.encoding](how.mark + (body + how.ending).replaceAll('\n', how.newline))
    const records = await recordsOf(bytes, how.chunkBytes)
    expect(JSON.stringify(records.map(({ value }) => value))).toBe(JSON.stringify(values))
  })
  await fc.assert(property, { seed: 6, numRuns: 300 })
})

test.each([1, 1000])('each record has the line where it starts, in chunks of %i', async (chunkBytes) => {
  const linesOf = async (text) => (await recordsOf(text, chunkBytes)).map(({ line }) => line)
  expect(await linesOf('\r\n{}\r\n\r\n  \r\n{}\r\n\ufeff{}')).toEqual([2, 5, 6])
  expect(await linesOf('\n[\n{\n"a": "],\\\\"\n},\n\n2, [3]\n]')).toEqual([3, 7, 7])
})

test.each([
  ['broken JSON', '{}\n\n{"a":}\n{}', /line 3: the record is not valid JSON/],
  ['a broken element', '[{},\n{"a" 1}]', /line 2: the record is not valid JSON/],
  ['a missing comma', '[\n{}\n{}]', /line 2: the record is not valid JSON/],
  ['a last comma', '[{},\n]', /line 2: the array has a comma too many/],
  ['an array that is cut off', '[{},\n{"a":1', /line 2: the array is never closed/],
  ['an open string', '[{},\n{"a":"b},\n{}]', /line 2: a string has no closing quote/],
  ['a stray brace', '[{}}]', /line 1: this "}" closes nothing/],
  ['a second array', '[]\n[]', /line 2: more follows the end of the array/],
  ['Latin-1', Buffer.from('{}\n{}\n"caf\xe9"\n{}', 'latin1'), /line 3: the text is not valid UTF-8/],
  ['UTF-8 that is cut off', Buffer.from('{}\n"é').subarray(0, -1), /line 2: the text is not valid UTF-8/],
  ['UTF-16 that is cut off', Buffer.from('{}\n{}', 'utf16le').subarray(0, -1), /line 2: the UTF-16 text is cut off/],
  ['UTF-32', Buffer.from('fffe00007b000000', 'hex'), /line 1: this is neither UTF-8 nor UTF-16/],
])('%s is an error that names the source and the line', async (_, data, message) => {
  for (const chunkBytes of [1, 1000]) {
    const error = await errorOf(() => recordsOf(data, chunkBytes))
    expect(error.code).toBe('INVALID_ARGUMENT')
    expect(error.message).toMatch(/^in\.json, line/)
    expect(error.message).toMatch(message)
  }
})

test.each(['', '['])('an endless source that starts with "%s" is read only as far as it is asked', async (start) => {
  let chunks = 0
  let isClosed = false
  async function* endless() {
    try {
      yield Buffer.from(start)
      for (;;) yield Buffer.from(`{"n":${chunks++}}${start && ','}\n`)
    } finally {
      isClosed = true
    }
  }
  for await (const { value } of readJsonRecords(endless(), 'endless')) if (value.n === 9) break
  expect({ chunks, isClosed }).toEqual({ chunks: 10, isClosed: true })
})
