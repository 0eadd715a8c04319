import { VarveError } from '../../index.js'
import type { Eventually } from '../values.js'

export async function prepareFile<Item>(
  file: string | URL,
  _prepare: (value: unknown, origin: string) => Eventually<Item>,
): Promise<Item[]> {
  throw new VarveError(
    'UNSUPPORTED',
    `A browser cannot read the file ${file}. Fetch its records, and seed from the array`,
  )
}
