// One seed decides everything: the options, the writes, each fault, and what each power cut keeps.
import assert from 'node:assert'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { openWith } from '../../src/engine/opening/open.js'
import { VarveError, WriteBatch } from '../../src/index.js'
import { Random } from '../support/random.js'
import { SimulatedDisk } from './disk.js'
import { NO_HAZARD } from './hazards.js'
import { History } from './history.js'

const TEXT = { encoding: 'utf8' }
const KEYS = Array.from({ length: 24 }, (_, i) => `key${i}`)
const ACCOUNTS = ['account0', 'account1', 'account2', 'account3']

/** A clock that counts its calls, so that time slices fall in the same places in every run. */
export function countingClock(msPerCall = 0.3) {
  let calls = 0
  return () => calls++ * msPerCall
}

export class Simulation {
  history = new History()
  crashes = 0
  errors = 0
  /** Every call that reached the disk, for comparing runs. */
  trace = []
  /** Fault by the number of the call, counted from the start of each life. */
  faults = new Map()
  calls = 0
  writes = 0

  /**
   * `skips` plants a fault: it says which calls the disk is to pretend to have done. `makeHazard` adds trouble from
   * outside the disk. `Disk` is what the engine runs on.
   */
  constructor(
    seed,
    { encrypted = seed % 4 === 3, skips = () => false, makeHazard = () => NO_HAZARD, Disk = SimulatedDisk } = {},
  ) {
    const random = new Random(seed)
    this.random = random
    this.disk = new Disk(random)
    this.disk.shortensCalls = random.chance(0.5)
    this.disk.intercept = (kind, name) => {
      const isSkipped = skips(kind, name, this.trace.at(-1), this.disk)
      this.trace.push(`${kind} ${name}`)
      const fault = this.faults.get(++this.calls)
      if (fault === 'error') this.errors++
      return fault ?? (isSkipped ? 'skip' : undefined)
    }
    this.options = {
      writeBufferSize: random.pick([300, 1000, 3000]),
      maxFileSize: random.pick([200, 1000]),
      blockSize: 128,
      cacheSize: random.pick([0, 4096]),
      maxOpenFiles: random.pick([1, 100]),
      encryptionKey: encrypted ? Buffer.alloc(32, seed) : undefined,
    }
    this.internals = { manifestRotationBytes: random.pick([0, 2000]), flushOnCloseBytes: random.pick([0, 500, 1e6]) }
    this.hazard = makeHazard(this, new Random(~seed))
  }

  /** Lives of a process, each ended by a crash or a close, and some with I/O errors on the way. */
  async run(lives) {
    const { random } = this
    for (let life = 0; life < lives; life++) {
      const faults = new Map()
      const horizon = random.pick([60, 300, 600])
      for (let count = random.pick([0, 0, 1, 3]); count > 0; count--) faults.set(1 + random.int(horizon), 'error')
      if (random.chance(0.9)) faults.set(1 + random.int(horizon), 'crash')
      await this.live(faults, 20 + random.int(80))
    }
    await this.finish()
  }

  /** A last life without faults, which must open and verify. */
  async finish() {
    this.faults = new Map()
    const db = await this.open()
    assert.deepStrictEqual((await db.verify()).problems, [])
    await db.close()
  }

  async live(faults, steps, cutsPower = this.random.chance(0.75)) {
    const { disk, history } = this
    this.faults = faults
    this.calls = 0
    const errorsBefore = this.errors
    this.isFaulty = () => disk.hasCrashed || this.errors > errorsBefore
    this.hazard.startLife()
    const db = await this.tolerating(() => this.open())
    if (db !== undefined) {
      this.hazard.opened(db)
      this.unawaited = []
      for (let step = 0; step < steps && !disk.hasCrashed; step++) await this.tolerating(() => this.step(db))
      await this.tolerating(async () => {
        await db.close()
        if (!this.isFaulty() && !this.hazard.hasStruck) history.noteComplete(history.states.length - 1, true)
      })
      await Promise.all(this.unawaited)
    }
    this.hazard.endLife()
    if (disk.hasCrashed) this.crashes++
    if (cutsPower) {
      disk.cutPower()
      history.notePowerCut()
    } else {
      disk.killProcess()
    }
  }

  async open() {
    const db = await openWith(this.disk.mount(), this.options, { ...this.internals, now: countingClock() })
    const entries = this.disk.quietly(() => [...db.entries(TEXT)])
    const balances = entries.filter(([key]) => ACCOUNTS.includes(key)).map(([, balance]) => Number(balance))
    assert.strictEqual(
      balances.reduce((sum, balance) => sum + balance, 0),
      0,
      'The transfers do not add up',
    )
    this.history.checkRecovered(entries)
    return db
  }

  /** A fault of the disk may cause only IO_ERROR, and a hazard only its own code. Otherwise there may be no error. */
  async tolerating(call) {
    try {
      return await call()
    } catch (error) {
      if (error instanceof VarveError && error.code === 'IO_ERROR' && this.isFaulty()) return undefined
      if (error instanceof VarveError && error.code === this.hazard.code && this.hazard.hasStruck) return undefined
      throw error
    }
  }

  async step(db) {
    const { random, history } = this
    await this.hazard.beforeStep(db)
    const choice = random.int(100)
    if (choice < 65) return this.write(db)
    if (choice < 75) return this.transfer(db)
    if (choice < 77) return this.readLater(db)
    if (choice < 80) {
      const key = random.pick(KEYS)
      return assert.strictEqual(db.getSync(key, TEXT), history.latest.get(key))
    }
    if (choice < 83) return history.checkLatest([...db.entries({ ...TEXT, reverse: random.chance(0.5) })], 'A scan')
    if (choice < 90) return nextTurn()
    if (choice < 97) return db.resume()
    const index = history.states.length - 1
    await (choice < 99 ? db.flush() : db.compactRange())
    history.noteComplete(index, true)
  }

  /** On this clock every read is slow, so these are fetched while later steps run. */
  readLater(db) {
    const { latest } = this.history
    const reverse = this.random.chance(0.5)
    const checkGets = async () =>
      assert.deepStrictEqual(
        await db.getMany(KEYS, TEXT),
        KEYS.map((key) => latest.get(key)),
      )
    const gets = this.tolerating(checkGets)
    this.unawaited.push(Promise.allSettled([gets]).then(() => gets))
    return this.random.chance(0.3) ? this.scanAsync(db, reverse) : undefined
  }

  async scanAsync(db, reverse) {
    const entries = []
    for await (const entry of db.entries({ ...TEXT, reverse })) entries.push(entry)
    this.history.checkLatest(entries, 'An async scan')
  }

  write(db) {
    const { random } = this
    const changes = new Map()
    for (let count = random.pick([1, 1, 2, 6]); count > 0; count--) {
      const padding = '.'.repeat(random.chance(0.003) ? 40_000 : random.int(60))
      changes.set(random.pick(KEYS), random.chance(0.25) ? undefined : `${++this.writes}${padding}`)
    }
    const batch = new WriteBatch()
    for (const [key, value] of changes) {
      if (value === undefined) batch.delete(key)
      else batch.put(key, value)
    }
    const [[key, value]] = changes
    const [method, ...parts] =
      changes.size > 1 ? ['write', batch] : value === undefined ? ['delete', key] : ['put', key, value]
    return this.record(db, changes, async (options) =>
      db[random.chance(0.3) ? `${method}Sync` : method](...parts, options),
    )
  }

  transfer(db) {
    const [from, to] = [this.random.pick(ACCOUNTS.slice(0, 2)), this.random.pick(ACCOUNTS.slice(2))]
    const amount = this.random.int(200) - 100
    const moved = (balanceOf) =>
      new Map([
        [from, `${Number(balanceOf(from) ?? 0) - amount}`],
        [to, `${Number(balanceOf(to) ?? 0) + amount}`],
      ])
    const body = (tx) => {
      for (const [account, balance] of moved((key) => tx.getSync(key, TEXT))) tx.put(account, balance)
    }
    return this.record(
      db,
      moved((key) => this.history.latest.get(key)),
      (options) => db.update(body, options),
    )
  }

  /** A write takes effect within its call or not at all, so a look straight after it says which. */
  async record(db, changes, write) {
    const { history, random, disk } = this
    const sync = random.chance(0.25)
    const sequenceOf = () => disk.quietly(() => db.stats().lastSequence)
    const sequenceBefore = sequenceOf()
    const completion = write({ sync })
    const isApplied = sequenceOf() > sequenceBefore
    const state = history.after(changes)
    if (isApplied) history.inDoubt = []
    ;(isApplied ? history.states : history.inDoubt).push(state)
    const index = history.states.length - 1
    const settled = this.tolerating(async () => {
      await completion
      assert.ok(isApplied, 'A write completed without taking effect')
      history.noteComplete(index, sync)
    })
    if (random.chance(0.3)) this.unawaited.push(Promise.allSettled([settled]).then(() => settled))
    else await settled
  }
}

/** Runs seeds from `firstSeed` up until every count is reached. A failure names its seed. */
export async function simulateUntil(firstSeed, { crashes = 0, errors = 0, strikes = 0 }, options) {
  const totals = { seeds: 0, crashes: 0, errors: 0, strikes: 0 }
  while (totals.crashes < crashes || totals.errors < errors || totals.strikes < strikes) {
    const seed = firstSeed + totals.seeds++
    const simulation = new Simulation(seed, options)
    try {
      await simulation.run(10)
    } catch (cause) {
      throw new Error(`Seed ${seed} failed: ${cause.message}`, { cause })
    } finally {
      simulation.hazard.remove()
    }
    totals.strikes += simulation.hazard.strikes
    totals.crashes += simulation.crashes
    totals.errors += simulation.errors
  }
  return totals
}
