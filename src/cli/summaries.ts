import { counted } from './units.js'

const MAX_ALIKE_LINES = 3

export interface Finding {
  file: string
  line: string
}

/** Where many lines differ only in their numbers, the first stands for them all. */
export function summedUp(findings: Finding[]): string[] {
  const groups = new Map<string, Finding[]>()
  for (const finding of findings) {
    const shape = finding.line.replace(/\d+/g, '0')
    if (groups.get(shape)?.push(finding) === undefined) groups.set(shape, [finding])
  }
  return [...groups.values()].flatMap(([first, ...others]) => {
    if (others.length < MAX_ALIKE_LINES) return [first, ...others].map(({ line }) => line)
    const files = [...new Set(others.map(({ file }) => file))].sort()
    const where = files.length === 1 ? files[0] : `${counted(files.length, 'file')} from ${files[0]} to ${files.at(-1)}`
    return [first.line, `  and ${others.length} more like it, in ${where}. --json lists each`]
  })
}
