import { closed, VarveError } from '../errors.js'
import { ArenaPool } from '../memtable/arena-pool.js'
import type { BatchBuilder } from '../memtable/batch.js'
import { whileFailing } from '../storage/folder.js'
import { workerAccessOf } from './background.js'
import { Follower } from './follower.js'
import { type Location, Place } from './place.js'
import type { RangeDeletions } from './range-deletions.js'
import { type Recovered, recover } from './recovery.js'
import type { Settings } from './settings.js'
import { Tree } from './tree.js'
import { Writer } from './writer.js'

/** An open database: its tree, whichever of a writer or a follower keeps that current, and its life cycle. */
export class Engine {
  readonly writer: Writer | undefined
  readonly follower: Follower | undefined
  readonly deletions: RangeDeletions | undefined
  isClosed = false

  private readonly tasks = new Set<Promise<unknown>>()
  private closing: Promise<void> | undefined

  private constructor(
    readonly tree: Tree,
    keeper: Writer | Follower,
  ) {
    this.writer = keeper instanceof Writer ? keeper : undefined
    this.follower = keeper instanceof Follower ? keeper : undefined
    this.deletions = this.writer?.deletions
  }

  static async open(location: Location, settings: Settings): Promise<Engine> {
    const place = new Place(location, settings.encryptionKey)
    if ((settings.readOnly || !settings.createIfMissing) && !place.hasDatabaseFiles()) throw place.notFound()
    place.checkKey()
    const tree = new Tree(place, settings)
    try {
      return new Engine(tree, settings.readOnly ? await startFollower(tree) : await startWriter(tree))
    } catch (error) {
      whileFailing(() => tree.tables.close())
      throw error
    }
  }

  checkOpen(): void {
    if (this.isClosed) throw closed('database')
  }

  /** Every operation starts here. A caller that never yields has no other moment for finished jobs to be seen. */
  enter(): void {
    this.checkOpen()
    this.writer?.background.runner.poll()
  }

  /** Enters an operation that sees, or must come after, everything called before it. */
  enterInOrder(): void {
    this.enter()
    if (this.deletions?.isIdle === false) this.deletions.finishAll()
  }

  requireWriter(): Writer {
    this.checkOpen()
    if (this.writer === undefined) throw new VarveError('READ_ONLY', 'The database was opened with readOnly')
    return this.writer
  }

  /** Enters a write of `batch`. A synced one vouches for every write called before it. */
  writerFor(batch: BatchBuilder, isSynced: boolean): Writer {
    const writer = this.requireWriter()
    writer.background.runner.poll()
    if (writer.deletions.isIdle) return writer
    if (isSynced) writer.deletions.finishAll()
    else writer.deletions.finishUnder(batch)
    return writer
  }

  /** Makes `close` wait for `task`. */
  async track<T>(task: Promise<T>): Promise<T> {
    this.tasks.add(task)
    try {
      return await task
    } finally {
      this.tasks.delete(task)
    }
  }

  close(): Promise<void> {
    this.isClosed = true
    this.closing ??= this.shutDown()
    return this.closing
  }

  private async shutDown(): Promise<void> {
    // Each task's own caller is told if it fails.
    await Promise.allSettled(this.tasks)
    if (this.writer === undefined) this.tree.tables.close()
    else await this.writer.close()
    this.tree.blocks.resize(0)
  }
}

async function startFollower(tree: Tree): Promise<Follower> {
  const follower = new Follower(tree)
  await follower.refresh()
  if (tree.settings.errorIfExists) throw tree.place.alreadyExists()
  return follower
}

async function startWriter(tree: Tree): Promise<Writer> {
  const { place } = tree
  place.disk?.makeFolder()
  const lock = await place.lock(tree.settings.lockTimeoutMs)
  let recovered: Recovered | undefined
  try {
    // The last holder of the lock may have created the database.
    place.checkKey()
    const arenas = new ArenaPool(workerAccessOf(tree) !== undefined)
    recovered = await tree.pacer.run(recover(tree, arenas))
    return new Writer(tree, recovered, arenas, lock)
  } catch (error) {
    whileFailing(() => recovered?.manifest.close())
    await lock.release()
    throw error
  }
}
