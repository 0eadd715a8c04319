import fs from 'node:fs'
import path from 'node:path'

const MAGIC = Buffer.from('SQLite format 3\0')
const MAX_FILES_LOOKED_AT = 100

function isSqliteFile(file: string): boolean {
  if (!fs.statSync(file).isFile()) return false
  const descriptor = fs.openSync(file, 'r')
  try {
    const start = Buffer.alloc(MAGIC.length)
    fs.readSync(descriptor, start)
    return start.equals(MAGIC)
  } finally {
    fs.closeSync(descriptor)
  }
}

/** It only improves the message for a place that has no database, so what cannot be read counts as something else. */
function attempting<T>(look: () => T): T | undefined {
  try {
    return look()
  } catch {
    return undefined
  }
}

/** Undefined unless `location` is an SQLite file, or a folder with one in it. */
export function describeSqliteAt(location: string): string | undefined {
  const names = attempting(() => fs.readdirSync(location).slice(0, MAX_FILES_LOOKED_AT))
  const file = (names?.map((name) => path.join(location, name)) ?? [location]).find((each) =>
    attempting(() => isSqliteFile(each)),
  )
  const remedy = 'Chrome is moving its storage to that format, which varvedb does not read. Use an SQLite tool'
  return file && `"${file}" is an SQLite database, and not LevelDB. ${remedy}`
}
