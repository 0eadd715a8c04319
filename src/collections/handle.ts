import { pacer } from '../platform/adapter-pacer.js'
import { sweep } from './catalog.js'
import { indexInfosOf } from './describe.js'
import { nextExpiryMs, purgeStep } from './expiry/purge.js'
import { checkFieldList } from './indexes/definition.js'
import { nowMs } from './stamps.js'
import type { Collection, CollectionWatch, CollectionWatchOptions, IndexInfo } from './types.js'
import type { Upkeep } from './upkeep.js'
import { watch } from './watch/watch.js'
import { CollectionWrites, type WriteSettings } from './writes.js'

/** Adds the calls that concern the collection as a whole. */
export class Handle<T> extends CollectionWrites<T> implements Collection<T, unknown> {
  readonly #upkeep: Upkeep<T>

  constructor(upkeep: Upkeep<T>, settings: WriteSettings<T>) {
    super(upkeep, settings)
    this.#upkeep = upkeep
    // Started now, the work is out of the way of transactions that begin later. If it fails, nothing is lost by
    // dropping the error here: `ready` makes the same attempt, and every call that needs the outcome gets the error.
    upkeep.finish().catch(() => {})
  }

  get name(): string {
    return this.#upkeep.binding.name
  }

  watch(options: CollectionWatchOptions<T> = {}): CollectionWatch<T> {
    return watch(this.#upkeep.binding, options)
  }

  async ready(): Promise<void> {
    const { binding } = this.#upkeep
    await this.#upkeep.finish()
    if (binding.isReadOnly()) return pacer.pause()
    await this.#upkeep.whenUsable(undefined, () => binding.db.update((tx) => binding.change(tx, () => {})))
    await sweep(binding.db)
  }

  async purgeExpired(): Promise<number> {
    const { binding } = this.#upkeep
    const startMs = nowMs()
    let removedCount = 0
    while (nextExpiryMs(binding) <= Math.min(startMs, nowMs())) {
      removedCount += await binding.db.update((tx) => purgeStep(binding, tx))
    }
    return pacer.resolve(removedCount)
  }

  async listIndexes(): Promise<IndexInfo[]> {
    const entry = this.#upkeep.binding.latestEntry()
    return pacer.resolve(entry ? indexInfosOf(entry) : [])
  }

  async dropIndex(fields: string | readonly string[]): Promise<boolean> {
    return this.#upkeep.dropIndex(typeof fields === 'string' ? [fields] : checkFieldList(fields, 'field'))
  }
}
