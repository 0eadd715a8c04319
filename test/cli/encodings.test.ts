import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeStrictly, ENCODINGS, toText } from '../../src/cli/encodings.js'
import { escapeBytes, toJson } from '../../src/cli/escapes.js'

const awkward = fc.constantFrom('\\', '\\x', 'x', '41', '\x1b', '\u009b', '\u202e', '\ufffd', 'é', '😀', '\n')
const mixedBytes = fc
  .array(fc.oneof(awkward, fc.uint8Array({ maxLength: 4 })))
  .map((pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece))))

test.each(ENCODINGS.filter((name) => name !== 'utf8'))('any bytes come back from %s, and show safely', (encoding) => {
  const property = fc.property(mixedBytes, (bytes) => {
    const text = toText(bytes, encoding)
    expect(text).not.toMatch(/[\p{Cc}\u202e]/u)
    expect(decodeStrictly(text, encoding).toString('hex')).toBe(bytes.toString('hex'))
  })
  fc.assert(property, { seed: 6, numRuns: 500 })
})

test('text, JSON included, is shown as it is', () => {
  const text = JSON.stringify({ name: 'Zoë "😀"\n', path: 'C:\\data' })
  expect(escapeBytes(Buffer.from(text))).toBe(text)
  expect(escapeBytes(Buffer.concat([Buffer.from('é'), Buffer.from([0xff, 0]), Buffer.from('é')]))).toBe('é\\xff\\x00é')
})

test('JSON has no character that a terminal would act on', () => {
  expect(toJson('\x1b\x7f\u009b\u202eé')).toBe('"\\u001b\\u007f\\u009b\\u202eé"')
})

test.each([
  ['abc', 'hex'],
  ['0xab', 'hex'],
  ['ab cd ', 'hex'],
  ['a', 'base64'],
  ['YQ==YQ==', 'base64'],
  ['hello world!', 'base64'],
  ['\ud800', 'utf8'],
])('%j is refused as %s, not decoded in part', (text, encoding) => {
  expect(decodeStrictly(text, encoding)).toBeUndefined()
})
