// `JSON.parse` gives the nearest double without a word, which turns a long id into another.

const MAY_HAVE_LONG_NUMBER = /\d{16}|\d[eE]/
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g

const significantDigits = (text: string): string => text.replace(/[eE].*|[-.]/g, '').replace(/^0+|0+$/g, '')

function isKept(literal: string): boolean {
  const value = Number(literal)
  if (!Number.isFinite(value)) return false
  if (value === 0) return significantDigits(literal) === ''
  // Below this, only a fraction can be rounded, as it is wherever decimals become doubles.
  if (Math.abs(value) < 2 ** 53) return true
  return [value, BigInt(value)].some((same) => significantDigits(String(same)) === significantDigits(literal))
}

/** The first number in valid JSON that would be read as another. */
export function findInexactNumber(json: string): string | undefined {
  if (!MAY_HAVE_LONG_NUMBER.test(json)) return undefined
  for (const [token] of json.matchAll(STRING_OR_NUMBER)) if (token[0] !== '"' && !isKept(token)) return token
  return undefined
}
