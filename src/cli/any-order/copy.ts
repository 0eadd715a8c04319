import fs from 'node:fs'
import path from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { VarveError } from '../../index.js'
import { makeDirectory, syncDirectory } from '../../platform/files/folder-sync.js'
import type { Target } from '../databases.js'
import { systemCodeOf } from '../failures.js'
import { withLiveFiles } from './live-files.js'

function sync(file: string): void {
  const descriptor = fs.openSync(file, 'r+')
  try {
    fs.fsyncSync(descriptor)
  } finally {
    fs.closeSync(descriptor)
  }
}

/** A copy of a read-only file would be read-only too, which would keep it from being synced, or later from being used. */
function copyFile(from: string, to: string): void {
  fs.copyFileSync(from, to, fs.constants.COPYFILE_EXCL)
  fs.chmodSync(to, fs.statSync(to).mode | 0o600)
  sync(to)
}

/** A table never changes, and its owner synced it before listing it. */
function linkOrCopy(from: string, to: string): void {
  try {
    // A link to a symbolic link would be one itself.
    fs.linkSync(fs.realpathSync(from), to)
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') throw error
    copyFile(from, to)
  }
}

function writeFile(file: string, bytes: Buffer): void {
  fs.writeFileSync(file, bytes, { flag: 'wx' })
  sync(file)
}

/** Copies the files as a crash would leave them now. CURRENT comes last, so what is cut short does not open. */
export async function copyAsItIs(target: Target, copy: string): Promise<void> {
  const from = (name: string): string => path.join(target.directory, name)
  const to = (name: string): string => path.join(copy, name)
  makeDirectory(path.resolve(copy))
  const copied = new Set<string>()
  const remove = (name: string): void => {
    fs.rmSync(to(name), { force: true })
    copied.delete(name)
  }
  try {
    await withLiveFiles(target, async ({ manifest, manifestBytes, currentBytes, journalNames, tables }) => {
      // What an earlier attempt has copied of the tables is still good.
      const tableNames = new Set(tables.map(({ name }) => name))
      for (const name of copied) if (!tableNames.has(name)) remove(name)
      for (const name of journalNames) {
        copied.add(name)
        copyFile(from(name), to(name))
      }
      for (const { name, sizeBytes } of tables.filter(({ name }) => !copied.has(name))) {
        linkOrCopy(from(name), to(name))
        copied.add(name)
        if (fs.statSync(to(name)).size < sizeBytes)
          throw new VarveError('CORRUPTION', `${name} has been cut short`, { file: name })
        await nextTurn()
      }
      copied.add(manifest.file).add('CURRENT')
      writeFile(to(manifest.file), manifestBytes)
      syncDirectory(copy)
      writeFile(to('CURRENT'), currentBytes)
    })
    syncDirectory(copy)
  } catch (error) {
    for (const name of [...copied].reverse()) remove(name)
    throw error
  }
}
