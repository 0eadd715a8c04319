// Processes that share a simulated disk. A seed decides when each byte between them arrives, and when they die.
import { outsideUserCode } from '../../src/engine/bytes/user-code.js'
import { PROTOCOL } from '../../src/engine/sharing/beacon.js'
import { SimulatedDisk } from '../simulation/disk.js'

const deadError = () => Object.assign(new Error('The process is dead'), { code: 'EIO' })

/** One end of a link. `inbox` has what is on its way to it: bytes, and last of all a reason for the end. */
class End {
  inbox = []
  backlogBytes = 0
  isClosed = false

  constructor(process, listener, canBlock = false) {
    Object.assign(this, { process, listener, canBlock })
    process.machine.ends.add(this)
  }

  send(bytes) {
    if (!this.isClosed && this.process.step('send')) this.peer?.inbox.push(Buffer.from(bytes))
  }

  /** As with a real socket, the last of what was sent may be lost. */
  close() {
    if (this.isClosed) return
    this.isClosed = true
    const { random, ends } = this.process.machine
    ends.delete(this)
    const { inbox = [] } = this.peer ?? {}
    if (random.chance(0.5)) inbox.length = random.int(inbox.length + 1)
    inbox.push('ECONNRESET')
  }

  deliver(random) {
    const [next] = this.inbox
    if (typeof next === 'string') {
      this.close()
      this.listener.onEnd(next)
      return
    }
    const length = random.chance(0.15) ? 1 + random.int(next.length) : next.length
    if (length === next.length) this.inbox.shift()
    else this.inbox[0] = next.subarray(length)
    this.listener.onData(next.subarray(0, length))
  }
}

/** It is the Venue of its handle, and has the Storage. */
class SimulatedProcess {
  isDead = false
  blockedDepth = 0

  constructor(machine, processId) {
    Object.assign(this, { machine, processId, identity: `${machine.identity} ${processId}` })
    this.storage = this.guarded(machine.disk.mount())
  }

  /** Says whether it is still alive to take the step. The machine may kill an owner at any of them. */
  step(kind) {
    if (!this.isDead && this.machine.lockHolder === this) this.machine.onOwnerStep(this, kind)
    return !this.isDead
  }

  alive(kind, call) {
    if (!this.step(kind)) throw deadError()
    return call()
  }

  guarded(target) {
    const changes = ['create', 'write', 'rename', 'remove']
    const guard = (name, method) => {
      return (...args) => {
        if (name !== 'close' && !(changes.includes(name) ? this.step(name) : !this.isDead)) throw deadError()
        const result = method.apply(target, args)
        if (name === 'create' && args[0].endsWith('.log')) this.machine.noteJournal(args[0])
        return name === 'open' || name === 'create' ? this.guarded(result) : result
      }
    }
    return Object.fromEntries(Object.entries(target).map(([name, method]) => [name, guard(name, method)]))
  }

  kill() {
    const { machine } = this
    this.isDead = true
    if (machine.lockHolder === this) machine.lockHolder = undefined
    for (const end of machine.ends) if (end.process === this) end.close()
    for (const [term, { process }] of machine.sockets) if (process === this) machine.sockets.delete(term)
  }

  now() {
    this.letPass(0.001)
    return this.machine.nowMs
  }

  letPass(durationMs) {
    this.machine.nowMs += durationMs
  }

  startTimer(callback, delayMs) {
    const timer = { process: this, callback, dueMs: this.now() + delayMs }
    this.machine.timers.add(timer)
    return () => this.machine.timers.delete(timer)
  }

  async tryLock() {
    return this.tryLockBlocking()
  }

  tryLockBlocking() {
    const { machine } = this
    if (this.isDead) throw deadError()
    if (machine.lockHolder !== undefined) return undefined
    machine.lockHolder = this
    machine.termCount++
    return {
      release: async () => {
        if (this.step('release')) machine.lockHolder = undefined
      },
    }
  }

  listen(term, accept) {
    this.alive('listen', () => this.machine.sockets.set(term, { process: this, accept }))
    return { close: () => this.machine.sockets.delete(term) }
  }

  forget() {}

  close() {}

  connect(term, listener, canBlock) {
    const near = new End(this, listener, canBlock)
    const socket = this.machine.sockets.get(term)
    if (socket === undefined || this.isDead) {
      near.inbox.push('ECONNREFUSED')
      return near
    }
    const far = new End(socket.process)
    near.peer = far
    far.peer = near
    far.listener = socket.accept(far)
    return near
  }

  /** The others go on, as far as they can without promises. One that needs those is in the end taken to be stopped. */
  waitBlocking(timeoutMs) {
    const { machine } = this
    const deadlineMs = machine.nowMs + timeoutMs
    this.blockedDepth++
    outsideUserCode(() => {
      while (machine.nowMs < deadlineMs || timeoutMs === 0) {
        const end = machine.nowMs - machine.lastTurnMs < 3000 ? machine.deliverOne() : undefined
        if (end?.process === this || timeoutMs === 0) return
        if (end === undefined) machine.advance(Math.min(50, deadlineMs - machine.nowMs))
      }
    })
    this.blockedDepth--
  }

  openFile(name) {
    if (this.isDead) throw deadError()
    const inode = this.machine.disk.files.get(name)
    return inode && this.sideFile(inode)
  }

  makeFile(name) {
    if (!this.machine.disk.files.has(name)) this.storage.create(name).close()
    return this.openFile(name)
  }

  removeFile(name) {
    const isThere = this.machine.disk.files.has(name)
    if (isThere) this.storage.remove(name)
    return isThere
  }

  keepFile(name, asName) {
    const { disk } = this.machine
    this.alive('keep', () => disk.change([asName, disk.files.get(name)]))
  }

  sideFile(inode) {
    return {
      read: (into, position) => {
        if (this.isDead) throw deadError()
        const end = Math.min(inode.sizeBytes, position + into.length)
        return end > position ? inode.bytes.copy(into, 0, position, end) : 0
      },
      write: (bytes, position) =>
        this.alive('announce', () => {
          inode.append(Buffer.alloc(Math.max(0, position + bytes.length - inode.sizeBytes)))
          inode.bytes.set(bytes, position)
        }),
      close() {},
    }
  }
}

let machineCount = 0

export class SimulatedMachine {
  identity = `machine ${machineCount++}`
  nowMs = 0
  lastTurnMs = 0
  lockHolder = undefined
  termCount = 0
  processCount = 0
  ends = new Set()
  timers = new Set()
  sockets = new Map()
  /** Every journal that there has been, by name. */
  journals = new Map()
  onOwnerStep = () => {}

  constructor(random) {
    this.random = random
    this.disk = new SimulatedDisk(random)
  }

  spawn() {
    return new SimulatedProcess(this, ++this.processCount)
  }

  /** A process that is killed closes nothing, so this thread would keep its memtables for good. */
  forgetProcesses() {
    const memberships = globalThis[Symbol.for(`varvedb.memberships.${PROTOCOL}`)]
    for (const key of memberships.keys()) if (key.startsWith(`${this.identity} `)) memberships.delete(key)
  }

  noteJournal(name) {
    this.journals.set(name, this.disk.files.get(name))
  }

  /** Gives the end that it has delivered to, if any had something waiting. */
  deliverOne() {
    const ready = [...this.ends].filter(
      ({ inbox, process, canBlock }) => inbox.length > 0 && (process.blockedDepth === 0 || canBlock),
    )
    const end = ready.length === 0 ? undefined : this.random.pick(ready)
    end?.deliver(this.random)
    return end
  }

  cutOneLink() {
    const end = this.random.pick([...this.ends])
    if (end === undefined || end.inbox.some((each) => typeof each === 'string')) return
    end.inbox.length = this.random.int(end.inbox.length + 1)
    end.inbox.push('EPIPE')
  }

  advance(durationMs) {
    this.nowMs += durationMs
    for (const timer of [...this.timers]) {
      const { process, dueMs, callback } = timer
      if (process.isDead) this.timers.delete(timer)
      else if (dueMs <= this.nowMs && process.blockedDepth === 0 && this.timers.delete(timer)) callback()
    }
  }
}
