import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Activity } from './store.js'

/** Reads LevelDB's text log, since its `leveldb.stats` property rounds to megabytes and counts no jobs. */
export function readLevelDbActivity(directory: string): Activity {
  const log = readFileSync(join(directory, 'LOG'), 'utf8')
  const count = (pattern: RegExp) => log.match(pattern)?.length ?? 0
  const tables = [...log.matchAll(/(?:Level-0|Generated) table #.* (\d+) bytes/g)]
  const compactions = count(/compacted to:/g)
  const pendingFlushes = count(/Level-0 table #\d+: started/g) - count(/Level-0 table #\d+: \d+ bytes/g)
  return {
    tableBytesWritten: tables.reduce((sum, match) => sum + Number(match[1]), 0),
    compactions,
    pendingJobs: pendingFlushes + count(/Compacting \d+@/g) - compactions,
  }
}
