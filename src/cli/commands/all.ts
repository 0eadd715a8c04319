import type { Command } from '../command.js'
import { dumpCommand } from './dump.js'
import { exportCommand } from './export.js'
import { importCommand } from './import.js'
import { delCommand, getCommand, putCommand } from './keys.js'
import { backupCommand, compactCommand, repairCommand, verifyCommand } from './maintenance.js'
import { scanCommand } from './scan.js'
import { statsCommand } from './stats.js'
import { watchCommand } from './watch.js'

/** In the order of the help. */
export const COMMANDS: Command[] = [
  getCommand,
  putCommand,
  delCommand,
  scanCommand,
  watchCommand,
  statsCommand,
  dumpCommand,
  exportCommand,
  importCommand,
  backupCommand,
  verifyCommand,
  compactCommand,
  repairCommand,
]
