import type { Command } from '../command.js'
import { backupCommand } from './backup.js'
import { collectionsCommand, findCommand } from './collections.js'
import { dumpCommand } from './dump.js'
import { exportCommand } from './export.js'
import { importCommand } from './import.js'
import { delCommand, getCommand, putCommand } from './keys.js'
import { compactCommand, repairCommand } from './maintenance.js'
import { scanCommand } from './scan.js'
import { statsCommand } from './stats.js'
import { verifyCommand } from './verify.js'
import { watchCommand } from './watch.js'

/** In the order of the help. */
export const COMMANDS: Command[] = [
  getCommand,
  putCommand,
  delCommand,
  scanCommand,
  watchCommand,
  collectionsCommand,
  findCommand,
  statsCommand,
  dumpCommand,
  exportCommand,
  importCommand,
  backupCommand,
  verifyCommand,
  compactCommand,
  repairCommand,
]
