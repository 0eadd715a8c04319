import { isUrl } from '../base/urls.js'
import { type Comparator, type Database, open, VarveError } from '../index.js'
import { pathOfUrl, resolvePath } from '../platform/files/paths.js'
import { describeSqliteAt } from '../platform/files/sqlite-files.js'

export function pathOf(location: unknown, name: string): string {
  if ((typeof location === 'string' && location !== '') || (isUrl(location) && location.protocol === 'file:')) {
    return resolvePath(typeof location === 'string' ? location : pathOfUrl(location))
  }
  throw new VarveError('INVALID_ARGUMENT', `${name} must be a path or a file: URL`)
}

/** `wrongKind` is the message for a folder in another order. */
export async function openToRead(
  folder: string,
  comparator: Comparator | undefined,
  wrongKind: string,
): Promise<Database> {
  try {
    return await open(folder, { readOnly: true, comparator })
  } catch (cause) {
    if (!(cause instanceof VarveError)) throw cause
    if (cause.code === 'COMPARATOR_MISMATCH')
      throw new VarveError(cause.code, `${wrongKind}. ${cause.message}`, { cause })
    const finding = describeSqliteAt(folder)
    throw finding === undefined ? cause : new VarveError('UNSUPPORTED', finding, { cause })
  }
}
