import assert from 'node:assert'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { openWith } from '../../src/engine/opening/open.js'
import { WriteBatch } from '../../src/index.js'
import { countingClock } from '../simulation/simulation.js'
import { TEXT } from '../support/databases.js'
import { Random } from '../support/random.js'
import { CALL_KEY, COUNTER_KEY, SharedHistory } from './shared-history.js'
import { SimulatedMachine } from './simulated-machine.js'
import { SimulatedTime } from './simulated-time.js'

const KEYS = Array.from({ length: 8 }, (_, i) => `key${i}`)
const ALL_KEYS = [...KEYS, CALL_KEY, COUNTER_KEY]
const MAX_SETTLING_MS = 200_000

/** Several processes make random calls on one shared database, while links are cut and processes die or close. */
export class SharedSimulation {
  history = new SharedHistory()
  /** The processes whose database is open. */
  running = []
  openingCount = 0
  unsettled = new Set()
  failures = []
  ownerSteps = 0
  counts = { kills: 0, completed: 0, timeouts: 0, watched: 0 }

  /** The owner is killed at its step `killAt` if that is given, and otherwise at random. */
  constructor(seed, killAt) {
    const random = new Random(seed)
    this.random = random
    this.machine = new SimulatedMachine(random)
    this.isWild = killAt === undefined
    this.blocks = random.chance(0.6)
    this.options = {
      shared: true,
      writeBufferSize: random.pick([600, 3000, 1e6]),
      maxFileSize: 500,
      blockSize: 128,
      maxOpenFiles: random.pick([1, 100]),
      encryptionKey: seed % 4 === 3 ? Buffer.alloc(32, seed) : undefined,
    }
    const killChance = this.isWild ? random.pick([0, 0.003, 0.02]) : 0
    this.machine.onOwnerStep = (owner) => {
      if (++this.ownerSteps === killAt || (this.isWild && random.chance(killChance))) this.kill(owner)
    }
  }

  async run(steps) {
    this.time = new SimulatedTime(this.machine)
    try {
      await this.play(steps)
    } finally {
      this.time.restore()
      this.machine.forgetProcesses()
    }
    if (this.failures.length > 0) throw this.failures[0]
    await this.checkFinalState(this.history.check(this.machine, this.options.encryptionKey))
    return this
  }

  async play(steps) {
    const { random } = this
    for (let step = 0; step < steps; step++) {
      if (this.running.length + this.openingCount < 3) this.spawn()
      const process = random.pick(this.running)
      for (let calls = random.pick([1, 1, 4]); process !== undefined && calls > 0; calls--) this.call(process)
      if (this.isWild && random.chance(0.05)) this.machine.cutOneLink()
      if (this.isWild && process !== undefined && random.chance(0.01)) this.kill(process)
      if (process !== undefined && random.chance(0.02)) this.close(process)
      await this.tick(random.pick([0, 2, 12]))
    }
    this.machine.onOwnerStep = () => {}
    await this.settle()
    for (const process of [...this.running]) this.close(process)
    await this.settle()
  }

  async tick(deliveries) {
    this.machine.lastTurnMs = this.machine.nowMs
    for (let i = 0; i < deliveries; i++) this.machine.deliverOne()
    this.machine.advance(this.random.pick([0, 0, 1, 3, 11]))
    this.time.fireDueTimers()
    await nextTurn()
  }

  /** A watch ends only with its handle, and its consumer may take the last batches some turns after the close. */
  async settle() {
    const deadlineMs = this.machine.nowMs + MAX_SETTLING_MS
    const mustEnd = ({ process, isWatch }) => !process.isDead && !(isWatch && this.running.includes(process))
    while ([...this.unsettled].some(mustEnd)) {
      assert.ok(this.machine.nowMs < deadlineMs, 'A call never ended')
      await this.tick(8)
    }
  }

  async checkFinalState(expected) {
    const db = await openWith(this.machine.spawn().storage, { ...this.options, shared: false })
    assert.deepStrictEqual(new Map(db.entries(TEXT)), expected)
    assert.deepStrictEqual((await db.verify()).problems, [])
    await db.close()
  }

  /** A live process may meet only one error: that no owner answered, which a blocked simulation can bring about. */
  async track(process, work, { call = {}, isWatch = false } = {}) {
    const entry = { process, isWatch }
    this.unsettled.add(entry)
    try {
      await work()
    } catch (error) {
      if (process.isDead) return
      const isTimeout = this.blocks && /out of reach for \d+ s/.test(error.message)
      if (isTimeout) this.counts.timeouts++
      else this.failures.push(error)
      call.isRefused = error.code !== 'INTERRUPTED'
      call.isUnordered = true
    } finally {
      this.unsettled.delete(entry)
    }
  }

  spawn() {
    const process = this.machine.spawn()
    const internals = { venue: process, now: countingClock(), flushOnCloseBytes: this.random.pick([0, 1e6]) }
    this.openingCount++
    process.isOpening = true
    this.track(process, async () => {
      process.db = await openWith(process.storage, { ...this.options, lockTimeoutMs: Infinity }, internals)
      if (process.isDead) return
      this.stopOpening(process)
      this.running.push(process)
    })
  }

  stopOpening(process) {
    if (process.isOpening) this.openingCount--
    process.isOpening = false
  }

  kill(process) {
    this.counts.kills++
    this.stopOpening(process)
    this.running = this.running.filter((each) => each !== process)
    process.kill()
    // That ends its timers. Whatever it does reaches nobody.
    process.watching?.abort()
  }

  close(process) {
    if (!this.running.includes(process)) return
    this.running = this.running.filter((each) => each !== process)
    const closeCall = this.history.begin('read', process)
    this.track(process, async () => {
      await process.db.close()
      if (process.watchCall && !process.isDead) process.watchCall.closeCall = closeCall
    })
  }

  call(process) {
    const { random } = this
    const choice = random.int(100)
    if (process.isDead) return
    if (choice < 40) this.write(process)
    else if (choice < 60) this.count(process)
    else if (choice < 92) this.read(process)
    else if (choice < 96) this.watch(process)
    else this.track(process, () => (choice < 99 ? process.db.flush() : process.db.compactRange()))
  }

  /** What a process is told after it has died counts for nothing. */
  record(kind, process, work) {
    const call = this.history.begin(kind, process)
    const recorded = async () => {
      const values = await work(call)
      if (process.isDead) return
      call.values = values
      this.history.complete(call)
      this.counts.completed++
    }
    this.track(process, recorded, { call })
  }

  write(process) {
    const { random } = this
    this.record('write', process, ({ number }) => {
      const batch = new WriteBatch().put(CALL_KEY, `${number}`)
      for (let count = random.int(3); count > 0; count--) {
        if (random.chance(0.3)) batch.delete(random.pick(KEYS))
        else batch.put(random.pick(KEYS), `${number}${'.'.repeat(random.int(40))}`)
      }
      if (this.blocks && random.chance(0.2)) return process.db.writeSync(batch)
      return process.db.write(batch, { sync: random.chance(0.25) })
    })
  }

  count(process) {
    const { random } = this
    const isAsync = random.chance(0.4)
    const range = { ...TEXT, gte: COUNTER_KEY, lte: COUNTER_KEY }
    const scans = random.chance(0.3)
    this.record('write', process, (call) => {
      const read = (tx) => Number((scans ? [...tx.values(range)][0] : tx.getSync(COUNTER_KEY, TEXT)) ?? 0)
      const write = (tx, count) => {
        tx.put(COUNTER_KEY, `${count + 1}`)
        tx.put(CALL_KEY, `${call.number}`)
      }
      call.isUnordered = isAsync
      const body = isAsync ? async (tx) => write(tx, await read(tx)) : (tx) => write(tx, read(tx))
      return process.db.update(body, { sync: random.chance(0.2) })
    })
  }

  read(process) {
    const { db } = process
    const key = this.random.pick(ALL_KEYS)
    const valuesIn = (entries) => ALL_KEYS.map((each) => entries.get(each))
    const fromLaterSnapshot = async () => {
      const snapshot = db.snapshot()
      for (let turns = this.random.int(20); turns > 0 && this.running.includes(process); turns--) await nextTurn()
      const values = this.running.includes(process) ? valuesIn(new Map(snapshot.entries(TEXT))) : undefined
      snapshot.release()
      return values
    }
    const waiting = [
      [[key], async () => [await db.get(key, TEXT)]],
      [ALL_KEYS, () => db.getMany(ALL_KEYS, TEXT)],
      [ALL_KEYS, () => db.view((tx) => valuesIn(new Map(tx.entries(TEXT))))],
    ]
    const blocking = [
      [[key], () => [db.getSync(key, TEXT)]],
      [ALL_KEYS, () => valuesIn(new Map(db.entries(TEXT)))],
      [ALL_KEYS, fromLaterSnapshot],
    ]
    const [keys, read] = this.random.pick(this.blocks ? [...waiting, ...blocking] : waiting)
    this.record('read', process, (call) => {
      call.keys = keys
      return read()
    })
  }

  watch(process) {
    if (process.watching !== undefined || !this.blocks) return
    const call = this.history.begin('watch', process)
    process.watching = new AbortController()
    const work = async () => {
      const watch = process.db.watch({ ...TEXT, signal: process.watching.signal })
      process.watchCall = call
      call.seen = []
      for await (const batch of watch) if (!process.isDead) this.counts.watched += Number(call.seen.push(batch) > 0)
    }
    this.track(process, work, { isWatch: true })
  }
}

export async function simulateSharing(seed, steps, killAt) {
  try {
    return await new SharedSimulation(seed, killAt).run(steps)
  } catch (cause) {
    throw new Error(`Seed ${seed}, with the kill at ${killAt}, failed: ${cause.message}`, { cause })
  }
}
