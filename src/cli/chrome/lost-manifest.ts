// Without its MANIFEST, nothing records that a folder is IndexedDB, and a repair would sort its keys the wrong way.
// Repair sees for itself that a table is in another order, but a journal has no order.
import path from 'node:path'
import { decodeBatch, readJournal } from '../../format/index.js'
import { hasCode } from '../failures.js'
import { databaseFilesIn } from '../folders.js'

/** In hex: a step of a transaction's undo log, or the name of a database after an origin that ends in "@1". */
const CHROMES_KEY = /^00000000(3202(..){1,3}0[01]7fffffff|c9..(00..)+00400031)/
const LOOKED_AT_BYTES = 600

function hasChromesKeys(journal: string): boolean {
  try {
    // Damage is for repair to report.
    for (const { data } of readJournal(journal, { onDamage() {} })) {
      if (
        decodeBatch(data).some(({ key }) => key[3] === 0 && CHROMES_KEY.test(key.toString('hex', 0, LOOKED_AT_BYTES)))
      )
        return true
    }
  } catch (error) {
    if (!hasCode(error, 'CORRUPTION') && !hasCode(error, 'WRONG_KEY')) throw error
  }
  return false
}

export function looksLikeIndexedDb(directory: string): boolean {
  if (/(^|\.)indexeddb\.leveldb$/.test(path.basename(path.resolve(directory)))) return true
  return databaseFilesIn(directory).some((file) => file.kind === 'journal' && hasChromesKeys(file.path))
}
