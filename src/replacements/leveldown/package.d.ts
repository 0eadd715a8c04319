// The names are those of @types/leveldown, which a compiler passes over once a package has types of its own.
import type * as Abstract from 'abstract-leveldown'
import type { OpenOptions } from 'varvedb/level'

type Done = Abstract.ErrorCallback
/** The last arguments of a call. */
type Then<Options, Callback = Done> = [callback: Callback] | [options: Options, callback: Callback]

interface Syncing extends Abstract.AbstractOptions {
  /** Whether the write is on stable storage before the call completes. Default: false. */
  sync?: boolean | undefined
}

interface Caching {
  /** Whether blocks read from disk join the cache. Default: true, but false for iterators. */
  fillCache?: boolean | undefined
}

interface Constructor {
  new (location: string): LevelDOWN.LevelDown
  (location: string): LevelDOWN.LevelDown
  readonly default: Constructor
  /** Removes the database's own files. It first waits for a close of that folder that is under way. */
  destroy(location: string, callback: Done): void
  repair(location: string, callback: Done): void
}

declare namespace LevelDOWN {
  type Bytes = string | Buffer
  type ErrorSizeCallback = Abstract.ErrorValueCallback<number>
  type LevelDownOpenOptions = Abstract.AbstractOpenOptions & Omit<OpenOptions, 'passive'>
  type LevelDownGetOptions = Abstract.AbstractGetOptions & Caching
  type LevelDownPutOptions = Syncing
  type LevelDownDelOptions = Syncing
  type LevelDownBatchOptions = Syncing
  type LevelDownClearOptions = Pick<LevelDownIteratorOptions, 'gt' | 'gte' | 'lt' | 'lte' | 'reverse' | 'limit'>

  interface LevelDownIteratorOptions extends Abstract.AbstractIteratorOptions<Bytes>, Caching {
    /** As in leveldown 5: both are inclusive, and they swap sides in reverse. */
    start?: Bytes | undefined
    end?: Bytes | undefined
  }

  interface LevelDownIterator extends Abstract.AbstractIterator<Bytes, Bytes> {
    seek(target: Bytes): void
  }

  interface LevelDown extends Abstract.AbstractLevelDOWN<Bytes, Bytes> {
    readonly location: string
    open(...rest: Then<LevelDownOpenOptions>): void
    get(key: Bytes, ...rest: Then<LevelDownGetOptions, Abstract.ErrorValueCallback<Bytes>>): void
    put(key: Bytes, value: Bytes, ...rest: Then<Syncing>): void
    del(key: Bytes, ...rest: Then<Syncing>): void
    clear(...rest: Then<LevelDownClearOptions>): void
    iterator(options?: LevelDownIteratorOptions): LevelDownIterator
    /** Bytes in tables, from `start` up to but not including `end`. */
    approximateSize(start: Bytes, end: Bytes, callback: ErrorSizeCallback): void
    /** Compacts from `start` up to and including `end`. */
    compactRange(start: Bytes, end: Bytes, callback: Done): void
    /** One of LevelDB's properties, or '' for a name that it does not have. */
    getProperty(property: string): string
  }
}

declare const LevelDOWN: Constructor
export = LevelDOWN
