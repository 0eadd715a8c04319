export const CURRENT = 'CURRENT'
export const LOCK = 'LOCK'
export const LOST = 'lost'
/** Starts the name of each file through which shared handles work together. None of them holds data of its own. */
export const SHARING_PREFIX = 'SHARED-'

export type FileKind = 'journal' | 'table' | 'manifest' | 'temporary'

export interface NumberedFile {
  name: string
  kind: FileKind
  number: number
}

const KIND_BY_EXTENSION: Record<string, FileKind> = { log: 'journal', ldb: 'table', sst: 'table', dbtmp: 'temporary' }
const NUMBERED_NAME = /^(?:MANIFEST-(\d{6,15})|(\d{6,15})\.(log|ldb|sst|dbtmp))$/

const padded = (number: number): string => String(number).padStart(6, '0')

export const journalName = (number: number): string => `${padded(number)}.log`
export const tableName = (number: number): string => `${padded(number)}.ldb`
export const manifestName = (number: number): string => `MANIFEST-${padded(number)}`
export const temporaryName = (number: number): string => `${padded(number)}.dbtmp`

/** Undefined for any name that LevelDB would not have written, such as `2024.log`. */
export function parseFileName(name: string): NumberedFile | undefined {
  const match = NUMBERED_NAME.exec(name)
  if (match === null) return undefined
  const digits = match[1] ?? match[2]
  if (padded(Number(digits)) !== digits) return undefined
  return { name, kind: match[1] === undefined ? KIND_BY_EXTENSION[match[3]] : 'manifest', number: Number(digits) }
}

/** The database's numbered files among `names`, oldest first. */
export function numberedFiles(names: string[], kind?: FileKind): NumberedFile[] {
  return names
    .flatMap((name) => parseFileName(name) ?? [])
    .filter((file) => kind === undefined || file.kind === kind)
    .sort((a, b) => a.number - b.number)
}

/** Whether there is any sign of a database among `names`, whole or not. */
export function hasDatabaseFiles(names: string[]): boolean {
  return names.some((name) => name === CURRENT || parseFileName(name) !== undefined)
}

const SHARING_NAME = /^SHARED-[0-9a-f]{6,64}\.(owner|proof|watch|spent)$/

export const isSharingFile = (name: string): boolean => SHARING_NAME.test(name)
