import { journalName, numberedFiles } from '../../base/file-names.js'
import { MIB } from '../bytes/limits.js'
import type { FollowedTables } from '../recovery/followed-tables.js'
import { ReplayedWrites } from '../recovery/journal-replay.js'
import { JournalTail } from '../recovery/journal-tail.js'
import type { InputFile } from '../storage/files.js'
import type { Parts } from '../tree/parts.js'
import type { Version } from '../version/version.js'
import { runToEnd } from './site.js'

/** Whatever this handle's own write buffer is, the owner's journals should not need many memtables each. */
const MEMTABLE_BYTES = 20 * MIB

interface MirroredJournal {
  readonly number: number
  readonly file: InputFile
  readonly tail: JournalTail
}

/**
 * Keeps a tree level with the files of one owner, and reads no byte of a journal twice. It judges nothing: an owner
 * starts from an empty journal, so whatever does not follow on is left to a Follower. Its calls then give false.
 */
export class Mirror {
  /** Those that the MANIFEST still needs, oldest first. */
  private journals: MirroredJournal[] = []

  constructor(
    private readonly parts: Parts,
    private readonly tables: FollowedTables,
  ) {}

  /** For when there are only new writes in the last journal. */
  readOn(): boolean {
    const last = this.journals.at(-1)
    if (last === undefined || this.tables.hasMissedTable) return false
    const { tree } = this.parts
    const { memtables } = last.tail.writes
    const memtableCount = memtables.length
    if (!this.readToEnd(last)) return false
    if (memtables.length !== memtableCount) this.publish(tree.version)
    tree.lastSequence = last.tail.lastSequence
    return true
  }

  /** Takes in a new version and new journals. It throws if the owner removes a file meanwhile. */
  rearrange(): boolean {
    const { tables } = this
    const { tree } = this.parts
    tables.startReading()
    const { manifest, names, version } = tables.read()
    const needed = numberedFiles(names, 'journal').filter(({ number }) => number >= manifest.logNumber)
    if (needed[0]?.number !== manifest.logNumber) return false
    tables.holdOpen(version)
    this.dropBefore(manifest.logNumber)
    let sequence = manifest.lastSequence
    for (const [index, { number }] of needed.entries()) {
      const journal = this.journals[index] ?? this.add(number, sequence)
      if (journal.number !== number || !this.readToEnd(journal)) return this.reset()
      sequence = journal.tail.lastSequence
    }
    tables.checkSameDatabase()
    tree.lastSequence = sequence
    this.publish(version)
    tables.forgetUnused(false)
    // The old state's tables may have left no room before.
    tables.holdOpen(version)
    tables.hasMissedTable = false
    return true
  }

  reset(): false {
    this.dropBefore(Infinity)
    return false
  }

  private add(number: number, lastSequence: number): MirroredJournal {
    const { folder, tree } = this.parts
    const tail = new JournalTail(new ReplayedWrites(tree.order, MEMTABLE_BYTES), 0, lastSequence)
    const journal = { number, file: folder.open(journalName(number)), tail }
    this.journals.push(journal)
    return journal
  }

  /** A tail that has stopped halfway is of no more use. */
  private readToEnd({ file, tail }: MirroredJournal): boolean {
    let isSound = false
    try {
      isSound = runToEnd(tail.readOn(file))
      return isSound
    } finally {
      if (!isSound) this.reset()
    }
  }

  private publish(version: Version): void {
    this.parts.tree.publish(this.journals.flatMap(({ tail }) => tail.writes.memtables).reverse(), version)
  }

  private dropBefore(logNumber: number): void {
    const dropped = this.journals.filter(({ number }) => number < logNumber)
    this.journals = this.journals.slice(dropped.length)
    for (const { file } of dropped) file.close()
  }
}
