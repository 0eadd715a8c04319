import { NameMap } from './name-map.js'
import type { PoolFiles } from './pool-files.js'

/** Empties a pool, even a damaged one. A crash leaves it whole or empty, and so does one while its files are removed. */
export function erase({ maps, heap, slots }: PoolFiles): void {
  const map = new NameMap(maps)
  if (map.found !== undefined) {
    map.secure()
    // A creation that ran out of room can leave one copy empty, and a commit would need room for it.
    if (map.found.files.length === 0) map.dropSpare()
    else map.commit(map.found.pageBytes, [])
  }
  for (const file of [heap, ...slots]) file.truncate(0)
  for (const file of [...maps, heap, ...slots]) file.flush()
}
