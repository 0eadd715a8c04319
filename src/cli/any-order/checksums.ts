import fs from 'node:fs'
import path from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { decodeBatch, openTable, readJournal } from '../../format/index.js'
import { type DroppedTail, type Problem, VarveError, type VerifyReport } from '../../index.js'
import type { Target } from '../databases.js'
import { hasCode } from '../failures.js'
import { withLiveFiles } from './live-files.js'

interface Findings {
  problems: Problem[]
  entries: number
}

/** `check` gives the number of entries. Damage that it throws is a finding too. */
function findingsIn(file: string, check: (onDamage: (error: VarveError) => void) => number): Findings {
  const problems: Problem[] = []
  const onDamage = ({ offset, message }: VarveError): void => {
    problems.push({ file, offset, message: message.includes(file) ? message : `${file}: ${message}` })
  }
  try {
    return { entries: check(onDamage), problems }
  } catch (error) {
    if (!hasCode(error, 'CORRUPTION')) throw error
    onDamage(error)
    return { entries: 0, problems }
  }
}

function checkTable({ directory, encryptionKey }: Target, name: string, sizeBytes: number): Findings {
  return findingsIn(name, (onDamage) => {
    const file = path.join(directory, name)
    // An encrypted file is longer than the table in it.
    const foundBytes = encryptionKey === undefined ? fs.statSync(file).size : sizeBytes
    if (foundBytes !== sizeBytes) {
      throw new VarveError('CORRUPTION', `${name} has ${foundBytes} bytes, but the MANIFEST says ${sizeBytes}`)
    }
    const table = openTable(file, { encryptionKey })
    try {
      return table.check({ onDamage })
    } finally {
      table.close()
    }
  })
}

/** What `verify` can do without knowing the order of the keys. */
export function verifyChecksums(target: Target, tornTails: DroppedTail[]): Promise<VerifyReport> {
  const { directory, encryptionKey } = target
  /** A table never changes, so another attempt need not read it again. */
  const ofTables = new Map<string, Findings>()
  return withLiveFiles(target, async ({ journalNames, tables }) => {
    tornTails.length = 0
    const all = journalNames.map((name) =>
      findingsIn(name, (onDamage) => {
        const options = { encryptionKey, onDamage, onTornTail: (tail: DroppedTail) => tornTails.push(tail) }
        for (const { data } of readJournal(path.join(directory, name), options)) decodeBatch(data)
        return 0
      }),
    )
    for (const { name, sizeBytes } of tables) {
      const findings = ofTables.get(name) ?? checkTable(target, name, sizeBytes)
      ofTables.set(name, findings)
      all.push(findings)
      await nextTurn()
    }
    const problems = all.flatMap((findings) => findings.problems)
    const entries = all.reduce((sum, findings) => sum + findings.entries, 0)
    return { ok: problems.length === 0, problems, tables: tables.length, entries }
  })
}
