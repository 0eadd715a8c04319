// The commands that look into collections.
import { type CollectionInfo, type IndexInfo, listCollections } from '../../collections/index.js'
import { handleFor, requireCollection } from '../collections/handles.js'
import { toLine } from '../collections/lines.js'
import { orderOf, whereOf } from '../collections/query-flags.js'
import type { Command } from '../command.js'
import { findTarget, reading } from '../databases.js'
import { limitOf, refuseBeside } from '../flags.js'
import { counted } from '../units.js'

/** `list` holds its page in memory, and can stop early where `iterate` would sort every match. */
const MAX_LISTED_RECORDS = 10_000

function describeIndex({ field, fields = [field], unique, multi, ready }: IndexInfo): string {
  const traits = [unique && 'unique', multi && 'multi', !ready && 'not built yet'].filter(Boolean)
  return `  index on ${fields.join(', ')}${traits.length > 0 ? ` (${traits.join(', ')})` : ''}`
}

function describe({ name, count, softDeletedCount, version, migrating, codec, indexes }: CollectionInfo): string[] {
  const facts = [
    counted(count, 'record'),
    softDeletedCount > 0 && `${softDeletedCount.toLocaleString('en')} more soft-deleted`,
    version > 1 && `${migrating ? 'partly migrated to ' : ''}version ${version}`,
    codec !== 'json' && `codec "${codec}"`,
  ]
  return [`${name}: ${facts.filter(Boolean).join(', ')}`, ...indexes.map(describeIndex)]
}

export const collectionsCommand: Command = {
  name: 'collections',
  operands: ['<dir>'],
  summary: 'List collections, with counts and indexes',
  details: 'These are the collections of varvedb/collections.',
  flags: [],
  examples: ['varvedb collections ./data'],
  async run(context) {
    const { flags, terminal } = context
    await reading(context, await findTarget(context), async (db) => {
      const names = await listCollections(db)
      if (names.length === 0 && !flags.json) terminal.note('The database has no collections')
      for (const name of names) {
        const info = await requireCollection(db, name, { count: true })
        terminal.report(flags, info, describe(info))
      }
    })
  },
}

export const findCommand: Command = {
  name: 'find',
  operands: ['<dir>', '<name>'],
  summary: 'Query a collection',
  details: 'Each line is a record as JSON, newest first. Write a date as\n{"$date":"2024-05-01"}.',
  flags: ['where', 'order-by', 'reverse', 'limit', 'count', 'explain', 'include-deleted'],
  examples: [
    `varvedb find ./data users --where '{"age":{"gte":18}}' --count`,
    'varvedb find ./data users --order-by age:desc --limit 10',
  ],
  async run(context) {
    const { operands, flags, terminal } = context
    refuseBeside(flags, 'explain', ['count'])
    const selector = { where: whereOf(flags), includeDeleted: flags['include-deleted'] }
    const query = { ...selector, orderBy: orderOf(flags), reverse: flags.reverse }
    let remaining = limitOf(flags)
    const limit = remaining <= MAX_LISTED_RECORDS ? Math.max(remaining, 1) : Infinity
    await reading(context, await findTarget(context), async (db) => {
      const info = await requireCollection(db, operands[1])
      const records = handleFor(db, info)
      if (flags.explain) {
        const plan = await records.explain({ ...query, limit })
        return terminal.report(flags, plan, [plan.summary])
      }
      if (flags.count) {
        const count = Math.min(await records.count(selector), remaining)
        return terminal.json(flags.json ? { count } : count)
      }
      for await (const record of limit < Infinity
        ? (await records.list({ ...query, limit })).items
        : records.iterate(query)) {
        if (remaining-- === 0) break
        terminal.line(toLine(record, info.version))
        if (terminal.isFull) await terminal.flush()
      }
    })
  },
}
