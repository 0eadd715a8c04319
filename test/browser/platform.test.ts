// Data moves between Node and browsers, so the two platforms must agree on every byte.
import zlib from 'node:zlib'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { enableDeflate } from '../../src/browser/deflate.js'
import * as browserBuffers from '../../src/platform/buffers.browser.js'
import * as browserCrc from '../../src/platform/crc32c-addon.browser.js'
import { portableCrc32c } from '../../src/platform/crc32c-addon.js'
import * as text from '../../src/platform/text.browser.js'
import { deflate, inflaterFor } from '../../src/platform/zlib.browser.js'
import { Random } from '../support/random.js'

vi.mock('../../src/platform/zlib.js', () => import('../../src/platform/zlib.browser.js'))

const holds = (property) => fc.assert(property, { seed: 1, numRuns: 500 })
const units = fc.constantFrom('a', '\0', '\x7f', '\x80', '\u07ff', '\u0800', '\ufeff', '\ud83d', '\ude00', '\uffff')
const bytes = fc.uint8Array({ maxLength: 40 })

test('text becomes the bytes that Node makes of it, lone surrogates included', () => {
  holds(
    fc.property(fc.array(units, { maxLength: 8 }), fc.constantFrom(1, 50), (parts, times) => {
      const given = parts.join('').repeat(times)
      const expected = Buffer.from(given)
      const target = new Uint8Array(expected.length + 2)
      text.writeUtf8(given, target, 1, text.utf8LengthOf(given))
      expect(text.utf8LengthOf(given)).toBe(expected.length)
      expect([...target]).toEqual([0, ...expected, 0])
      expect(text.readUtf8(target, 1, expected.length + 1)).toBe(expected.toString())
    }),
  )
})

test.each(['utf8', 'latin1', 'hex', 'base64'])('any bytes become the %s that Node makes of them', (encoding) => {
  const agrees = (given) => {
    const expected = Buffer.from(given).toString(encoding)
    expect(text.textOf(given, encoding)).toBe(expected)
    expect(Buffer.from(expected, encoding).equals(text.encodeText(expected, encoding))).toBe(true)
  }
  holds(fc.property(bytes, agrees))
  agrees(new Uint8Array(new Random(1).bytes(300_000)))
})

test('arrays compare, join and checksum as in Node', () => {
  holds(
    fc.property(bytes, bytes, fc.nat(3), (a, tail, shared) => {
      const b = Buffer.concat([a.subarray(0, 10 * shared), tail.subarray(0, shared)])
      expect(browserBuffers.compareArrays(a, b)).toBe(Buffer.compare(a, b))
      expect([...browserBuffers.concat([a, b])]).toEqual([...a, ...b])
      expect(browserCrc.portableCrc32c(a, shared)).toBe(portableCrc32c(Buffer.from(a), shared) | 0)
    }),
  )
})

test('deflate has to be asked for, agrees with zlib, and stops at the limit', () => {
  expect(() => inflaterFor('deflate')).toThrow(expect.objectContaining({ code: 'UNSUPPORTED' }))
  enableDeflate()
  const data = new Random(2).compressibleBytes(200_000)
  const formats = { zlib: [zlib.deflateSync, zlib.inflateSync], deflate: [zlib.deflateRawSync, zlib.inflateRawSync] }
  for (const [format, [pack, unpack]] of Object.entries(formats)) {
    const inflate = (input, maxOutputLength) => inflaterFor(format)(input, { maxOutputLength })
    expect(unpack(deflate(format, data)).equals(data)).toBe(true)
    for (const limit of [data.length, 2 ** 30]) {
      expect(data.equals(inflate(pack(data), limit))).toBe(true)
      expect(() => inflate(pack(data).subarray(0, 5000), limit)).toThrow()
    }
    expect(() => inflate(pack(data), data.length - 1)).toThrow('more than')
  }
})
