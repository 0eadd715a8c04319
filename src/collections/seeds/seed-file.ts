import { VarveError } from '../../index.js'
import { describeInexactNumber } from '../../input/exact-numbers.js'
import { badRecord, readJsonRecords } from '../../input/json-records.js'
import { readChunks } from '../../platform/files/file-chunks.js'
import { reasonOf } from '../arguments.js'
import type { Eventually } from '../values.js'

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
    const inexact = describeInexactNumber(text)
    if (inexact !== undefined) throw badRecord(String(file), line, `${inexact} and pass revive: true`)
    items.push(await prepare(value, `${file}, line ${line}: record ${items.length + 1}`))
  }
  return items
}
