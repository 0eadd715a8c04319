// A guest that watches reads the journals, and may be too busy to open one before the owner has flushed it. So it leaves
// a bookmark in the folder, with the number of the journal that it has reached. Whoever is the owner then keeps the later
// ones under another name. Both are files, so they outlast a change of owner.

import { ioError, isMissingFile } from '../../base/errors.js'
import { journalName, SHARING_PREFIX } from '../../base/file-names.js'
import { Slab } from '../bytes/slab.js'
import { spentName, spentNumbers } from '../watch/journal-feed.js'
import { MAX_LAG_BYTES } from '../watch/range-watch.js'
import { randomName } from './handshake.js'
import type { Site } from './site.js'

const MAX_KEPT_JOURNALS = 1024
const BOOKMARK_NAME = /^SHARED-[0-9a-f]{24}\.watch$/

const number = new Slab(new ArrayBuffer(8))

export class Bookmark {
  private readonly name = `${SHARING_PREFIX}${randomName()}.watch`

  /** It keeps every journal until it is first moved. */
  constructor(private readonly site: Site) {
    site.venue.makeFile(this.name).close()
  }

  moveTo(journalNumber: number): void {
    const file = this.site.venue.makeFile(this.name)
    try {
      number.view.setFloat64(0, journalNumber, true)
      file.write(number.bytes, 0)
    } finally {
      file.close()
    }
    keepJournals(this.site, [])
  }

  remove(): void {
    const { venue, events } = this.site
    try {
      venue.removeFile(this.name)
    } catch (error) {
      events.warn(ioError(error, 'remove', this.name))
    }
    keepJournals(this.site, [])
  }
}

function readBookmarks({ venue }: Site, names: string[]): { name: string; reached: number }[] {
  return names.flatMap((name) => {
    const file = BOOKMARK_NAME.test(name) ? venue.openFile(name, 'read') : undefined
    if (file === undefined) return []
    try {
      const isWhole = file.read(number.bytes, 0) === number.length
      return [{ name, reached: isWhole ? number.view.getFloat64(0, true) || 0 : 0 }]
    } finally {
      file.close()
    }
  })
}

/**
 * Keeps those of the `doomed` journals that a watcher needs, and removes the kept ones that none does. A watcher that
 * is too far behind, or dead, loses its bookmark. A failure is only reported: a watcher finds any gap for itself.
 */
export function keepJournals(site: Site, doomed: number[]): void {
  const { venue, folder, events } = site
  try {
    const names = folder.list()
    const bookmarks = readBookmarks(site, names)
    const needed = doomed.filter((journal) => bookmarks.some(({ reached }) => reached <= journal))
    for (const journal of needed) venue.keepFile(journalName(journal), spentName(journal))
    const newestFirst = [...new Set([...spentNumbers(names), ...needed])].sort((a, b) => b - a)
    // Only the owner can tell how far behind a watcher is.
    const lost = doomed.length > 0 ? newestBeyondBound(site, newestFirst) : -1
    for (const { name, reached } of bookmarks) if (reached < lost) venue.removeFile(name)
    const oldest = Math.min(...bookmarks.map(({ reached }) => reached).filter((reached) => reached >= lost))
    for (const journal of newestFirst) if (journal < oldest) venue.removeFile(spentName(journal))
  } catch (error) {
    events.warn(ioError(error, 'keep journals for watchers'))
  }
}

/** Or -1. The newest does not count, as it may be of any size. */
function newestBeyondBound({ folder }: Site, newestFirst: number[]): number {
  let keptBytes = 0
  for (const [index, journal] of newestFirst.entries()) {
    if (index > 0) keptBytes += sizeOfKept(folder, journal)
    if (keptBytes > MAX_LAG_BYTES || index >= MAX_KEPT_JOURNALS) return journal
  }
  return -1
}

function sizeOfKept(folder: Site['folder'], journal: number): number {
  try {
    return folder.reading(spentName(journal), (file) => file.size())
  } catch (error) {
    // A watcher that has passed it has just removed it.
    if (isMissingFile(error)) return 0
    throw error
  }
}
