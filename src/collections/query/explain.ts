import { fieldsOf } from '../indexes/definition.js'
import type { QueryPlan } from '../types.js'
import { SORTED, UNSORTED } from './paths.js'
import type { Route } from './routes.js'

export function planOf({ paths, sorting, isCovering }: Route): QueryPlan {
  const used = new Set(paths.map(({ through }) => through))
  const indexes = [...used].flatMap((through) => (typeof through === 'string' ? [] : [[...fieldsOf(through)]]))
  const source = used.has('records') ? 'scan' : indexes.length === 0 && used.has('ids') ? 'id' : 'index'
  const sort = sorting === SORTED ? 'none' : sorting === UNSORTED ? 'all' : 'ties'

  const isNarrowed = paths.every(({ served }) => served.length > 0)
  const places = indexes.map((fields) => `the index on ${fields.join(', ')}`)
  if (used.has('ids')) places.push('the ids')
  const steps = [
    source === 'scan'
      ? 'Scans the records'
      : `${isNarrowed ? 'Searches' : 'Walks'} ${places.join(' and ') || 'nothing'}`,
  ]
  if (!isCovering) steps.push('decodes each record to test it')
  if (sort !== 'none') steps.push(sort === 'all' ? 'sorts the matches' : 'sorts those that tie on the first field')
  return { source, indexes, sort, testsRecords: !isCovering, summary: `${steps.join(', then ')}.` }
}
