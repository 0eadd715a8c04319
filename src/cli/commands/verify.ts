import { type DatabaseEvent, type DroppedTail, VarveError } from '../../index.js'
import { verifyChecksums } from '../any-order/checksums.js'
import type { Command } from '../command.js'
import { findTarget, hasKnownOrder, reading } from '../databases.js'
import { hasCode, withoutRemedy } from '../failures.js'
import { untilInterrupted } from '../interrupts.js'
import { counted, formatBytes } from '../units.js'

export const verifyCommand: Command = {
  name: 'verify',
  operands: ['<dir>'],
  summary: 'Check every checksum and the key order',
  details:
    'Lists what is damaged, and changes nothing. With a comparator that it does not\nknow, it checks only the checksums.',
  flags: [],
  examples: ['varvedb verify ./data'],
  async run(context) {
    const { flags, terminal } = context
    const tornTails: DroppedTail[] = []
    const onEvent = (event: DatabaseEvent): void => {
      if (event.type === 'recovery') tornTails.push(...event.dropped)
    }
    terminal.showProgress(() => 'Verifying')
    const target = await findTarget(context, 'files')
    const verifying = hasKnownOrder(target)
      ? reading(context, target, (db) => db.verify(), { onEvent })
      : untilInterrupted(verifyChecksums(target, tornTails), context.signal)
    const report = await verifying.catch((error: unknown) => {
      // Damage that keeps the database from opening is a finding like any other.
      if (!hasCode(error, 'CORRUPTION')) throw error
      const { file = '', offset, message } = error
      return { ok: false, problems: [{ file, offset, message }], tables: 0, entries: 0 }
    })
    const problems = report.problems.map((problem) => ({ ...problem, message: withoutRemedy(problem.message) }))
    const checked = `${counted(report.tables, 'table')} with ${counted(report.entries, 'entry', 'entries')}`
    const describeTail = ({ file, bytes }: DroppedTail): string =>
      `The last ${formatBytes(bytes)} of ${file} hold no whole record, as after padding, a crash or a write under way`
    const notChecked = hasKnownOrder(target) ? undefined : ['key order']
    const whyNot = `Not checked: the order of the keys, and that the indexes and filters lead to them. Those need the comparator "${target.comparatorName}"`
    terminal.report(flags, { ...report, problems, tornTails, notChecked }, [
      ...tornTails.map(describeTail),
      ...problems.map(({ message }) => message),
      ...(report.ok ? [`No damage in the MANIFEST, the journals and ${checked}`] : []),
      ...(notChecked ? [whyNot] : []),
    ])
    if (report.ok) return
    const remedy = `Restore a backup${target.comparatorName === undefined ? ', or copy the folder and run "varvedb repair"' : ''}`
    throw new VarveError('CORRUPTION', `Found ${counted(problems.length, 'problem')}. ${remedy}`)
  },
}
