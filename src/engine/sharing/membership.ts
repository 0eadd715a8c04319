import type { Venue } from '../../platform/sharing/venue.js'
import type { Settings } from '../arguments/settings.js'
import type { DatabaseEvent } from '../arguments/types.js'
import { TurnLine } from '../transaction/turn-line.js'
import type { DatabaseLocation } from '../tree/database-location.js'
import { Events } from '../tree/events.js'
import { createParts } from '../tree/parts.js'
import { checkComparator } from '../version/manifest-state.js'
import { Watchers } from '../watch/watchers.js'
import { Commits } from './commits.js'
import { Member } from './member.js'
import { SharedChanges } from './shared-changes.js'
import { SharedGate } from './shared-gate.js'
import { SharedHandle } from './shared-handle.js'

/** A member and the handles on it. The last of them to close closes the member. */
export class Membership {
  readonly member: Member
  /** Set when the last handle has gone. It does not reject. */
  ending: Promise<unknown> | undefined = undefined
  /** One for each handle. */
  private readonly audience = new Set<Events>()

  constructor(
    location: DatabaseLocation,
    settings: Settings,
    venue: Venue,
    private readonly onEnded: () => void,
  ) {
    const onEvent = (event: DatabaseEvent): void => {
      for (const events of this.audience) events.emit(event)
    }
    const processId = settings.shared === 'threads' ? venue.processId : 0
    const parts = createParts(location, { ...settings, onEvent })
    this.member = new Member({ ...parts, venue, processId, turns: new TurnLine() })
  }

  /** For a handle after the first, whose sizes hold for all. */
  checkCompatible({ errorIfExists, schema }: Settings): void {
    const { location, tree } = this.member.site
    if (errorIfExists) throw location.alreadyExists()
    checkComparator(tree.order.name, schema.order)
  }

  addHandle({ onEvent, readOnly }: Settings): SharedHandle {
    const { member } = this
    const { site } = member
    const events = new Events(onEvent)
    const gate = new SharedGate(member)
    this.audience.add(events)
    const database = {
      ...site,
      gate,
      writer: readOnly ? undefined : member,
      arbiter: new Commits(member, gate),
      refresh: async () => member.catchUp(),
      makeWatchers: () =>
        new Watchers(site.tree.order, site.pacer, (publish, fail) => new SharedChanges(member, publish, fail)),
      shutDown: () => this.removeHandle(events),
    }
    return new SharedHandle(database, member)
  }

  end(): Promise<void> {
    const closed = this.member.close().finally(this.onEnded)
    this.ending = Promise.allSettled([closed])
    return closed
  }

  private async removeHandle(events: Events): Promise<void> {
    const { member, audience } = this
    try {
      // An owner's own close makes its writes durable.
      if (audience.size > 1 || !member.isOwner) await member.persist()
    } finally {
      if (audience.size === 1) await this.end()
      audience.delete(events)
    }
  }
}
