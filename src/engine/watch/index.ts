// The entry point of watching, which is loaded at the first watch.
import type { Parts } from '../tree/parts.js'
import type { Writer } from '../write/writer.js'
import { JournalFeed } from './journal-feed.js'
import { Watchers } from './watchers.js'

/** A writer tells of its own batches. Without one, they are read from the journals. */
export function watchersOf({ location, tree, pacer }: Parts, writer: Writer | undefined): Watchers {
  return new Watchers(tree.order, pacer, (publish) => {
    if (writer === undefined) return new JournalFeed(location, publish)
    writer.observer = { afterWrite: ({ data }) => publish(data.slab, 0, data.length) }
    return {
      close() {
        writer.observer = undefined
      },
    }
  })
}
