// The closes that are under way on this thread. The list is global, because an adapter starts to close some turns before
// its engine does, and is bundled apart from it.
import { identityOfFolder } from './paths.js'

interface Closing {
  /** Absolute. */
  directory: string
  closed: Promise<unknown>
}

const KEY = Symbol.for('varvedb.closing')
const globals = globalThis as { [KEY]?: Set<Closing> }

/** It adds no handler to `closed`, so a failure that nobody awaits is still reported. Gives a way to take the note back. */
export function noteClosingUntilTold(directory: string, closed: Promise<unknown>): () => void {
  globals[KEY] ??= new Set()
  const all = globals[KEY]
  const closing = { directory, closed }
  all.add(closing)
  return () => all.delete(closing)
}

/** The failure of `closed` must reach its caller by another promise. */
export function noteClosing(directory: string, closed: Promise<unknown>): void {
  Promise.allSettled([closed]).then(noteClosingUntilTold(directory, closed))
}

export async function closesSoFar(directory: string): Promise<void> {
  const closes = [...(globals[KEY] ?? [])].filter(
    (each) => identityOfFolder(each.directory) === identityOfFolder(directory),
  )
  await Promise.allSettled(closes.map(({ closed }) => closed))
}
