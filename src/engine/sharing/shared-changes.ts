import type { BatchBuilder } from '../memtable/batch.js'
import { JournalFeed } from '../watch/journal-feed.js'
import type { ChangeSource, Publish } from '../watch/watchers.js'
import { Bookmark } from './kept-journals.js'
import type { ChangeListener, Member } from './member.js'

/** The batches of a shared database: from the journals while this thread is a guest, and from its writer after that. */
export class SharedChanges implements ChangeSource, ChangeListener {
  private feed: JournalFeed | undefined = undefined
  private bookmark: Bookmark | undefined = undefined

  constructor(
    private readonly member: Member,
    private readonly publish: Publish,
    private readonly fail: (error: unknown) => void,
  ) {
    try {
      if (!member.isOwner) this.startFeed()
    } catch (error) {
      this.endFeed()
      throw error
    }
    member.listeners.add(this)
  }

  poll(complete: boolean): boolean {
    return this.feed?.poll(complete) ?? false
  }

  onTakeOver(): void {
    try {
      this.poll(true)
    } catch (error) {
      this.fail(error)
    }
    this.endFeed()
  }

  onWrite({ data }: BatchBuilder): void {
    this.publish(data.slab, 0, data.length)
  }

  close(): void {
    this.member.listeners.delete(this)
    this.endFeed()
  }

  private startFeed(): void {
    const { member } = this
    const { site } = member
    // First, so that no journal that the feed will need can be removed before it is open.
    if (!site.settings.readOnly) this.bookmark = new Bookmark(site)
    const publish: Publish = (batch, start, length) => {
      // Whoever is told of a change must then be able to read it.
      member.freshness?.suspect()
      this.publish(batch, start, length)
    }
    this.feed = new JournalFeed(site.location, publish, (journal) => this.bookmark?.moveTo(journal))
  }

  private endFeed(): void {
    this.feed?.close()
    this.feed = undefined
    this.bookmark?.remove()
    this.bookmark = undefined
  }
}
