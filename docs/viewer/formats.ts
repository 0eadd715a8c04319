// Bytes as people read them, and back.

const UNITS = ['bytes', 'kB', 'MB', 'GB', 'TB']
const HEX_ROW_BYTES = 16
/** Deeper nesting is not indented further, or a value of brackets would grow with its square. */
const MAX_INDENTS = 32

const encoder = new TextEncoder()
const strictDecoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

const hexOf = (byte: number): string => byte.toString(16).padStart(2, '0')
const isPrintable = (byte: number): boolean => byte >= 0x20 && byte < 0x7f

export const countOf = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`

export function sizeOf(bytes: number): string {
  if (bytes < 1000) return countOf(bytes, 'byte')
  const power = Math.floor(Math.log10(bytes * 1.0005) / 3)
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${UNITS[power]}`
}

export function tryText(bytes: Uint8Array): string | undefined {
  try {
    return strictDecoder.decode(bytes)
  } catch {
    return undefined
  }
}

/** What cannot be seen becomes `\xNN`, so different keys look different. `unescaped` reads the result. */
function escaped(bytes: Uint8Array): string {
  const escapeAll = (some: Uint8Array): string => Array.from(some, (byte) => `\\x${hexOf(byte)}`).join('')
  const decoded = tryText(bytes)
  const isText = decoded !== undefined
  const text = decoded ?? Array.from(bytes, (byte) => String.fromCharCode(byte)).join('')
  return text.replace(
    isText ? /[\\\p{C}\p{Default_Ignorable_Code_Point}]|(?! )\p{Z}/gu : /[^ -[\]-~]/g,
    (character) => {
      if (character === '\\') return '\\\\'
      return escapeAll(isText ? encoder.encode(character) : Uint8Array.of(character.charCodeAt(0)))
    },
  )
}

export function escapedStart(bytes: Uint8Array, limitBytes: number): string {
  if (bytes.length <= limitBytes) return escaped(bytes)
  // A cut within a character would make all of it look like binary.
  let end = limitBytes
  while (end > limitBytes - 3 && (bytes[end] & 0xc0) === 0x80) end--
  return `${escaped(bytes.subarray(0, end))}…`
}

/** Undefined if a backslash starts neither `\xNN` nor `\\`. */
export function unescaped(text: string): Uint8Array | undefined {
  const bytes: number[] = []
  for (const [part, digits] of text.matchAll(/\\x([0-9a-fA-F]{2})|\\\\|./gsu)) {
    if (part === '\\') return undefined
    if (digits !== undefined) bytes.push(Number.parseInt(digits, 16))
    else bytes.push(...encoder.encode(part === '\\\\' ? '\\' : part))
  }
  return Uint8Array.from(bytes)
}

export function hexDump(bytes: Uint8Array): string {
  const lines: string[] = []
  for (let at = 0; at < bytes.length; at += HEX_ROW_BYTES) {
    const row = [...bytes.subarray(at, at + HEX_ROW_BYTES)]
    const characters = row.map((byte) => (isPrintable(byte) ? String.fromCharCode(byte) : '·')).join('')
    lines.push(
      `${at.toString(16).padStart(6, '0')}  ${row
        .map(hexOf)
        .join(' ')
        .padEnd(3 * HEX_ROW_BYTES)} ${characters}`,
    )
  }
  return lines.join('\n')
}

/** Undefined if it is not JSON. Only the spacing changes: parsing and printing would round large numbers. */
export function indentedJson(text: string): string | undefined {
  try {
    JSON.parse(text)
  } catch {
    return undefined
  }
  let depth = 0
  const newLine = (): string => `\n${'  '.repeat(Math.min(depth, MAX_INDENTS))}`
  return text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|\{\s*\}|\[\s*\]|[{}[\],:]|\s+/g, (token) => {
    if (token === '{' || token === '[') depth++
    if (token === '}' || token === ']') {
      depth--
      return newLine() + token
    }
    if (token === '{' || token === '[' || token === ',') return token + newLine()
    return token === ':' ? ': ' : token[0] === '"' ? token : token.replace(/\s/g, '')
  })
}
