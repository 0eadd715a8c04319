// The chart of the levels, and the facts under it.
import type { Stats } from 'varvedb/browser'
import { byId, element } from './dom.js'
import { countOf, sizeOf } from './formats.js'

interface Bar {
  name: string
  noun: string
  files: number
  bytes: number
}

function barRow({ name, noun, files, bytes }: Bar, largestBytes: number): HTMLElement {
  const bar = element('span', `bar ${noun}`)
  bar.style.width = `${(100 * bytes) / largestBytes}%`
  const amount = bytes === 0 ? 'empty' : `${countOf(files, noun)} · ${sizeOf(bytes)}`
  const parts = [element('span', 'name', name), element('span', 'amount', amount), element('span', 'track', bar)]
  return element('li', bytes === 0 ? 'empty' : '', ...parts)
}

export function showSummary({ levels, comparator, compression, lastSequence }: Stats, files: File[]): void {
  const sizeOfAll = (some: File[]): number => some.reduce((sum, { size }) => sum + size, 0)
  const journals = files.filter(({ name }) => name.endsWith('.log'))
  const bars: Bar[] = [
    { name: 'Journal', noun: 'file', files: journals.length, bytes: sizeOfAll(journals) },
    ...levels.map(({ level, files, bytes }) => ({ name: `Level ${level}`, noun: 'table', files, bytes })),
  ]
  const largestBytes = Math.max(1, ...bars.map(({ bytes }) => bytes))
  byId('levels').replaceChildren(...bars.map((bar) => barRow(bar, largestBytes)))

  const facts = {
    Size: sizeOf(sizeOfAll(files)),
    'Last sequence': lastSequence.toLocaleString('en'),
    'Key order': comparator === 'leveldb.BytewiseComparator' ? 'bytewise' : comparator,
    ...(compression === 'deflate' && { Compression: compression }),
  }
  const terms = Object.entries(facts).flatMap(([term, fact]) => [element('dt', '', term), element('dd', '', fact)])
  byId('facts').replaceChildren(...terms)
}
