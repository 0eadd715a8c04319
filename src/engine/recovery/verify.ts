import { corruption, hasCode, needsRepair, type VarveError } from '../../base/errors.js'
import { CURRENT, journalName } from '../../base/file-names.js'
import type { Problem, VerifyReport } from '../arguments/types.js'
import type { Folder } from '../storage/folder.js'
import type { Table } from '../table/table.js'
import { missingTable, type TableCache } from '../table/table-cache.js'
import { TableInspection } from '../table/table-inspection.js'
import type { Parts } from '../tree/parts.js'
import { type ManifestState, tryReadLiveManifest } from '../version/manifest-state.js'
import { type HeldJournals, holdingJournals } from './held-journals.js'
import { surveyJournals } from './journal-survey.js'

export function toProblem({ file = '', offset, message }: VarveError): Problem {
  return { file, offset, message }
}

/** Reads everything from disk again, past the block cache. Damage goes into the report; other errors are thrown. */
export function* verify(parts: Parts): Generator<void, VerifyReport> {
  const { location, folder, tree } = parts
  const report: VerifyReport = { ok: true, problems: [], tables: 0, entries: 0 }
  const note = (error: unknown): void => {
    if (!hasCode(error, 'CORRUPTION')) throw error
    report.ok = false
    report.problems.push(toProblem(error))
  }
  const { isFollowing } = tree
  const state = tree.state.hold()
  try {
    const disorder = state.version.findDisorder()
    if (disorder !== undefined) note(needsRepair(CURRENT, disorder))
    const names = new Set(folder.list())
    yield* holdingJournals(location, (journals) => verifyLogs(folder, isFollowing, journals, note))
    for (const table of state.version.tables()) {
      report.tables++
      try {
        // An open file stays readable after its removal, which only a reader beside another writer should meet.
        if (!isFollowing && !names.has(table.name)) throw missingTable(table.name)
        report.entries += yield* verifyTable(tree.tables, table, note)
      } catch (error) {
        note(error)
      }
    }
    return report
  } finally {
    state.release()
  }
}

function* verifyTable(tables: TableCache, table: Table, note: (error: VarveError) => void): Generator<void, number> {
  const file = tables.lastingFileOf(table)
  const sizeBytes = file.size()
  if (sizeBytes !== table.sizeBytes) {
    const reason = `it has ${sizeBytes} bytes, but the MANIFEST says ${table.sizeBytes}`
    throw corruption(table.name, Math.min(sizeBytes, table.sizeBytes), reason)
  }
  const inspection = yield* new TableInspection(file, tables.schema, table.meta).run()
  inspection.problems.forEach(note)
  if (inspection.problems.length === 0 && !inspection.matches(table.meta)) {
    throw corruption(table.name, 0, 'its first or last key is not the one that the MANIFEST gives')
  }
  return inspection.entries
}

/** The MANIFEST and the journals. A writer finishes each record within one call, so for it no tail may be torn. */
function* verifyLogs(
  folder: Folder,
  isFollowing: boolean,
  journals: HeldJournals,
  note: (error: unknown) => void,
): Generator<void, void> {
  let manifest: ManifestState | undefined
  try {
    for (manifest = tryReadLiveManifest(folder); manifest === undefined; manifest = tryReadLiveManifest(folder)) yield
    if (manifest.tornTail && !isFollowing)
      throw corruption(manifest.name, manifest.tornTail.offset, 'its last edit is not intact')
  } catch (error) {
    note(error)
  }
  const files = journals.neededBy(manifest)
  // Without a MANIFEST, nothing says where the journals should start.
  const flushed = manifest ?? { logNumber: 0, lastSequence: Infinity }
  const { dropped } = yield* surveyJournals(files, { flushed, onDamage: note })
  if (isFollowing) return
  for (const { file, offset } of dropped) note(corruption(file, offset, 'what follows is torn, or comes after a loss'))
  const oldest = manifest && journalName(manifest.logNumber)
  if (oldest !== undefined && !files.some(({ name }) => name === oldest)) note(corruption(oldest, 0, 'it is missing'))
}
