import { VarveError } from '../../index.js'
import { badRecord, readJsonRecords } from '../../input/json-records.js'
import { readChunks } from '../../platform/files/file-chunks.js'
import { reasonOf } from '../arguments.js'
import type { Eventually } from '../values.js'
import { findInexactNumber } from './exact-numbers.js'

async function* chunksOf(file: string | URL): AsyncGenerator<Uint8Array> {
  try {
    yield* readChunks(file)
  } catch (cause) {
    throw new VarveError('IO_ERROR', `Could not read ${file}: ${reasonOf(cause)}`, { cause })
  }
}

export async function prepareFile<Item>(
  file: string | URL,
  prepare: (value: unknown, origin: string) => Eventually<Item>,
): Promise<Item[]> {
  const items: Item[] = []
  for await (const { value, text, line } of readJsonRecords(chunksOf(file), String(file))) {
    const inexact = findInexactNumber(text)
    if (inexact !== undefined) {
      const remedy = 'Put it in a string, or write a whole number as {"$bigint": "digits"} and pass revive: true'
      throw badRecord(
        String(file),
        line,
        `the number ${inexact.slice(0, 60)} would become ${Number(inexact)}. ${remedy}`,
      )
    }
    items.push(await prepare(value, `${file}, line ${line}: record ${items.length + 1}`))
  }
  return items
}
