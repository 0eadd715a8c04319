import { invalid } from '../arguments.js'

const ANY_RUN = -1
const ANY_ONE = -2

const unitsIn = (codePoint: number): number => (codePoint > 0xffff ? 2 : 1)

/** A pattern in which `%` is any run of characters and `_` is one. It must match the whole text. */
export class LikePattern {
  /** The literal text that every match starts with. */
  readonly prefix: string
  /** Code points, and the two wildcards. */
  private readonly tokens: number[] = []

  constructor(pattern: string, name: string) {
    let prefix = ''
    let isLiteralSoFar = true
    let isEscaped = false
    for (const character of pattern) {
      if (!isEscaped && (character === '%' || character === '_')) {
        this.tokens.push(character === '%' ? ANY_RUN : ANY_ONE)
        isLiteralSoFar = false
      } else if (isEscaped || character !== '\\') {
        this.tokens.push(character.codePointAt(0) ?? 0)
        if (isLiteralSoFar) prefix += character
      }
      isEscaped = !isEscaped && character === '\\'
    }
    if (isEscaped) throw invalid(`${name} ends with a backslash that escapes nothing`)
    this.prefix = prefix
  }

  /** Only the latest `%` is ever tried again, so the work is at most the text's length times the pattern's. */
  test(text: string): boolean {
    const { tokens } = this
    let token = 0
    let afterRun = -1
    let runEnd = 0
    for (let at = 0; at < text.length; ) {
      const codePoint = text.codePointAt(at) ?? 0
      if (tokens[token] === ANY_RUN) {
        afterRun = ++token
        runEnd = at
      } else if (tokens[token] === ANY_ONE || tokens[token] === codePoint) {
        token++
        at += unitsIn(codePoint)
      } else {
        if (afterRun < 0) return false
        runEnd += unitsIn(text.codePointAt(runEnd) ?? 0)
        at = runEnd
        token = afterRun
      }
    }
    while (tokens[token] === ANY_RUN) token++
    return token === tokens.length
  }
}
