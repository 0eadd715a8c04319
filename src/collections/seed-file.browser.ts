import { VarveError } from '../index.js'
import type { Format, Prepared } from './format.js'

export async function prepareFile<T>(file: string | URL, _format: Format<T>): Promise<Prepared<T>[]> {
  throw new VarveError(
    'UNSUPPORTED',
    `A browser cannot read the file ${file}. Fetch its records, and seed from the array`,
  )
}
