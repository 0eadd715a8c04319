// `JSON.parse` gives the nearest double without a word, which turns a long id into another.

const MAY_HAVE_LONG_NUMBER = /\d{16}|\d[eE]/
const STRING_OR_NUMBER_START = /["\d-]/g
const NUMBER = /[\d.eE+-]+/y
const WHOLE_NUMBER = /^-?\d+(\.0*)?$/

const significantDigits = (text: string): string => /[1-9](.*[1-9])?/.exec(text.replace(/[eE].*|\./g, ''))?.[0] ?? ''

function isKept(literal: string): boolean {
  const value = Number(literal)
  if (!Number.isFinite(value)) return false
  if (value === 0) return significantDigits(literal) === ''
  // What has a fraction or an exponent is meant as a double, and is rounded here as it is everywhere.
  if (Math.abs(value) < 2 ** 53 || !WHOLE_NUMBER.test(literal)) return true
  return [value, BigInt(value)].some((same) => significantDigits(String(same)) === significantDigits(literal))
}

/** Not by a regular expression, which runs out of stack on millions of escapes. */
function endOfString(json: string, start: number): number {
  let at = start + 1
  while (at < json.length && json[at] !== '"') at += json[at] === '\\' ? 2 : 1
  return at + 1
}

function findInexactNumber(json: string): string | undefined {
  if (!MAY_HAVE_LONG_NUMBER.test(json)) return undefined
  for (let at = 0; ; ) {
    STRING_OR_NUMBER_START.lastIndex = at
    const start = STRING_OR_NUMBER_START.exec(json)?.index
    if (start === undefined) return undefined
    NUMBER.lastIndex = start
    const literal = NUMBER.exec(json)?.[0]
    if (literal !== undefined && !isKept(literal)) return literal
    at = literal === undefined ? endOfString(json, start) : start + literal.length
  }
}

/** Undefined if every number in the valid JSON is read as it is written. */
export function describeInexactNumber(json: string): string | undefined {
  const literal = findInexactNumber(json)
  const remedy = 'Put it in a string, or write a whole number as {"$bigint": "digits"}'
  return literal && `the number ${literal.slice(0, 60)} would become ${Number(literal)}. ${remedy}`
}
