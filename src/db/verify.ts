import { corruption, hasCode, needsRepair, type VarveError } from '../errors.js'
import { JournalReader } from '../journal/journal-reader.js'
import { BatchReader } from '../memtable/batch.js'
import { CURRENT, numberedFiles } from '../storage/file-names.js'
import { type Folder, type InputFile, isMissingFile } from '../storage/folder.js'
import type { Table } from '../table/table.js'
import { missingTable } from '../table/table-cache.js'
import { TableInspection } from '../table/table-inspection.js'
import { readCurrent } from '../version/current.js'
import { ManifestState } from '../version/manifest-state.js'
import type { Tree } from './tree.js'
import type { Problem, VerifyReport } from './types.js'

export function toProblem({ file = '', offset, message }: VarveError): Problem {
  return { file, offset, message }
}

/** Reads everything from disk again, past the block cache. Damage goes into the report; other errors are thrown. */
export function* verify(tree: Tree): Generator<void, VerifyReport> {
  const report: VerifyReport = { ok: true, problems: [], tables: 0, entries: 0 }
  const note = (error: unknown): void => {
    if (!hasCode(error, 'CORRUPTION')) throw error
    report.ok = false
    report.problems.push(toProblem(error))
  }
  const state = tree.state.hold()
  try {
    const disorder = state.version.findDisorder()
    if (disorder !== undefined) note(needsRepair(CURRENT, disorder))
    yield* verifyLogs(tree, note)
    const names = new Set(tree.place.folder.list())
    for (const table of state.version.levels.flat()) {
      report.tables++
      try {
        // An open file stays readable after its removal, which only a reader beside another writer should meet.
        if (!tree.settings.readOnly && !names.has(table.name)) throw missingTable(table.name)
        report.entries += yield* verifyTable(tree, table, note)
      } catch (error) {
        note(error)
      }
    }
    return report
  } finally {
    state.release()
  }
}

function* verifyTable(tree: Tree, table: Table, note: (error: VarveError) => void): Generator<void, number> {
  const file = tree.tables.lastingFileOf(table)
  const sizeBytes = file.size()
  if (sizeBytes !== table.sizeBytes) {
    const reason = `it has ${sizeBytes} bytes, but the MANIFEST says ${table.sizeBytes}`
    throw corruption(table.name, Math.min(sizeBytes, table.sizeBytes), reason)
  }
  const inspection = yield* new TableInspection(file, tree.settings.schema).run()
  inspection.problems.forEach(note)
  if (inspection.problems.length === 0 && !inspection.matches(table.meta)) {
    throw corruption(table.name, 0, 'its first or last key is not the one that the MANIFEST gives')
  }
  return inspection.entries
}

/** The MANIFEST and the journals. A writer finishes each record within one call, so for it no tail may be torn. */
function* verifyLogs(tree: Tree, note: (error: unknown) => void): Generator<void, void> {
  const { folder } = tree.place
  const { readOnly } = tree.settings
  let manifest: ManifestState | undefined
  try {
    manifest = readLiveManifest(folder)
    if (manifest.tornTail && !readOnly)
      throw corruption(manifest.name, manifest.tornTail.offset, 'its last edit is not intact')
  } catch (error) {
    note(error)
  }
  for (const { name, number } of numberedFiles(folder.list(), 'journal')) {
    if (manifest?.needsJournal(number) === false) continue
    let file: InputFile | undefined
    try {
      file = folder.open(name)
      yield* verifyJournal(file, readOnly)
    } catch (error) {
      // A flush may have removed it meanwhile.
      if (!isMissingFile(error)) note(error)
    } finally {
      file?.close()
    }
  }
}

function readLiveManifest(folder: Folder): ManifestState {
  for (;;) {
    const name = readCurrent(folder)
    if (name === undefined) throw needsRepair(CURRENT, 'CURRENT is missing or names no MANIFEST')
    try {
      return new ManifestState(name).catchUp(folder)
    } catch (error) {
      // A writer in another process may have moved on to a new one.
      if (readCurrent(folder) === name) throw error
    }
  }
}

function* verifyJournal(file: InputFile, mayBeTorn: boolean): Generator<void, void> {
  const batch = new BatchReader()
  const records = new JournalReader(file)
  while (records.next()) {
    if (!batch.check(records.record)) throw corruption(file.name, records.recordOffset, 'the batch is malformed')
    yield
  }
  if (records.tornTail && !mayBeTorn)
    throw corruption(file.name, records.tornTail.offset, 'its last record is not intact')
}
