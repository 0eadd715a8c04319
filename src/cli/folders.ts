// What is in a folder, and where the database is when the path that was given is only close.

import fs from 'node:fs'
import path from 'node:path'
import { VarveError } from '../index.js'
import { locate } from '../platform/files/paths.js'
import { describeSqliteAt } from '../platform/files/sqlite-files.js'
import { systemCodeOf } from './failures.js'

export type FileKind = 'table' | 'journal' | 'manifest'

export interface DatabaseFile {
  name: string
  path: string
  kind: FileKind
  number: number
}

const NUMBERED_NAME = /^(?:MANIFEST-(\d{6,})|(\d{6,})\.(?:ldb|sst|log))$/
/** A folder with only these in it counts as empty. */
const LITTER = ['.DS_Store', '.gitkeep', 'Thumbs.db', 'desktop.ini', 'lost+found', 'LOCK']
const SEARCH_DEPTH = 4
const SEARCH_FOLDERS = 2000
const SHOWN_DATABASES = 3

/** Also for copies, such as `000005.ldb.1` in `lost/`. */
export function kindOf(name: string): FileKind | undefined {
  if (/\.(ldb|sst)\b/i.test(name)) return 'table'
  if (/\.log\b/i.test(name)) return 'journal'
  return name.includes('MANIFEST') ? 'manifest' : undefined
}

/** Oldest first. */
export function databaseFilesIn(directory: string): DatabaseFile[] {
  const files = fs.readdirSync(directory).flatMap((name) => {
    const match = NUMBERED_NAME.exec(name)
    const kind = kindOf(name)
    return match && kind ? { name, path: path.join(directory, name), kind, number: Number(match[1] ?? match[2]) } : []
  })
  return files.sort((a, b) => a.number - b.number)
}

/** Undefined if there is nothing at the path. */
export function statOf(location: string): fs.Stats | undefined {
  try {
    return fs.statSync(location)
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT' || systemCodeOf(error) === 'ENOTDIR') return undefined
    throw error
  }
}

export const hasCurrent = (directory: string): boolean => fs.existsSync(path.join(directory, 'CURRENT'))

/** The file may also be that of an owner that was killed, whose place a shared open takes. */
export function hasSharedOwner(directory: string): boolean {
  return statOf(directory) !== undefined && fs.readdirSync(directory).some((name) => /^SHARED-\w+\.owner$/.test(name))
}

/** The command joins names to a path as text, so a `..` that may follow a link is first resolved as `open` would. */
export function withoutDetours(location: string): string {
  if (!/(^|\/)(?!\.\.?\/)[^/]+\/+(\.\/+)*\.\.(\/|$)/.test(location)) return location
  return locate(
    location,
    (each) => statOf(each)?.isFile() || (statOf(each) !== undefined && databaseFilesIn(each).length > 0),
  )
}

export function isEmptyOrMissing(directory: string, ignored: string[] = []): boolean {
  const stats = statOf(directory)
  return (
    stats === undefined || (stats.isDirectory() && fs.readdirSync(directory).every((name) => ignored.includes(name)))
  )
}

export const isVacant = (directory: string): boolean => isEmptyOrMissing(directory, LITTER)

function entriesOf(directory: string): fs.Dirent[] {
  try {
    return fs.readdirSync(directory, { withFileTypes: true })
  } catch (error) {
    // The search only makes a hint, so it goes around what it may not enter.
    if (['EACCES', 'EPERM', 'ENOENT'].includes(systemCodeOf(error) ?? '')) return []
    throw error
  }
}

/** Nearest first. */
function databasesUnder(root: string): string[] {
  const found: string[] = []
  const queue = [{ directory: root, depth: 0 }]
  for (const { directory, depth } of queue) {
    const entries = entriesOf(directory)
    const names = entries.map(({ name }) => name)
    if (names.includes('CURRENT') && names.some((name) => name.startsWith('MANIFEST-'))) found.push(directory)
    for (const entry of entries) {
      if (!entry.isDirectory() || entry.name === 'node_modules') continue
      if (depth < SEARCH_DEPTH && queue.length < SEARCH_FOLDERS) {
        queue.push({ directory: path.join(directory, entry.name), depth: depth + 1 })
      }
    }
  }
  return found
}

function adviceFor(directory: string): string | undefined {
  // A browser's profile has a dozen databases of its own, which are nearer than those of the sites.
  const isSites = (each: string): number => Number(/Local Storage|IndexedDB/.test(path.relative(directory, each)))
  const found = databasesUnder(directory)
    .sort((a, b) => isSites(b) - isSites(a))
    .map((each) => `"${each}"`)
  if (found.length <= 1) return found.length === 0 ? undefined : `There is one in ${found[0]}`
  const rest = found.length > SHOWN_DATABASES ? ` and ${found.length - SHOWN_DATABASES} more` : ''
  return `There are databases in ${found.slice(0, SHOWN_DATABASES).join(', ')}${rest}`
}

/** Throws unless `directory` holds a database, whole or damaged. `remedy` is for a folder with none under it either. */
export function requireDatabase(directory: string, remedy = 'Check the path'): void {
  const notFound = (message: string): VarveError => new VarveError('DB_NOT_FOUND', message)
  const stats = statOf(directory)
  if (stats === undefined) throw notFound(`"${directory}" does not exist. Check the path`)
  if (!stats.isDirectory()) {
    const parent = path.dirname(directory)
    const advice = hasCurrent(parent) ? `Give its folder, "${parent}"` : 'Check the path'
    throw notFound(describeSqliteAt(directory) ?? `"${directory}" is a file, and a database is a folder. ${advice}`)
  }
  if (databaseFilesIn(directory).length > 0 || statOf(path.join(directory, 'CURRENT'))?.isFile()) return
  throw notFound(
    `There is no database in "${directory}". ${adviceFor(directory) ?? describeSqliteAt(directory) ?? remedy}`,
  )
}
