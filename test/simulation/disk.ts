// A disk that knows what has been synced, and can fail any call or lose the rest.
import { setImmediate as nextTurn } from 'node:timers/promises'

const SECTOR_BYTES = 64
const ERROR_CODES = ['EIO', 'ENOSPC', 'EMFILE']

const systemError = (code) => Object.assign(new Error(`${code}: simulated`), { code })

class Inode {
  bytes = Buffer.alloc(0)
  sizeBytes = 0
  syncedBytes = 0
  /** As on Linux, a failed sync drops the dirty pages, and later syncs succeed without writing them. */
  hasFailedSync = false

  append(data) {
    if (this.sizeBytes + data.length > this.bytes.length) {
      this.bytes = Buffer.concat([this.bytes], 2 * (this.sizeBytes + data.length))
    }
    this.bytes.set(data, this.sizeBytes)
    this.sizeBytes += data.length
  }

  markSynced(sizeBytes) {
    if (!this.hasFailedSync) this.syncedBytes = Math.max(this.syncedBytes, sizeBytes)
  }

  /** Keeps some of the unsynced bytes. The size may have got further, over zeros or stale data. */
  losePower(random, makesHoles) {
    const upTo = (from, to) => random.pick([from, to, from + random.int(to - from + 1)])
    const keptBytes = upTo(this.syncedBytes, this.sizeBytes)
    this.sizeBytes = upTo(keptBytes, this.sizeBytes)
    if (random.chance(0.7)) this.bytes.fill(0, keptBytes, this.sizeBytes)
    else this.bytes.set(random.bytes(this.sizeBytes - keptBytes), keptBytes)
    for (let at = this.syncedBytes; makesHoles && at < keptBytes; at += SECTOR_BYTES) {
      if (random.chance(0.2)) this.bytes.fill(0, at, Math.min(keptBytes, at + SECTOR_BYTES))
    }
    this.syncedBytes = this.sizeBytes
    this.hasFailedSync = false
  }
}

export class SimulatedDisk {
  files = new Map()
  durableFiles = new Map()
  /** Each is a list of [name, inode or undefined] that reaches the disk whole or not at all. */
  unsyncedChanges = []
  /** Called before each call with its kind and file. It may return 'crash', 'error' or 'skip'. */
  intercept = () => undefined
  shortensCalls = false
  /** Whether a power cut can keep later sectors of a file and lose earlier ones. */
  makesHoles = false
  hasCrashed = false
  isLocked = false
  isQuiet = false
  boots = 0

  constructor(random) {
    this.random = random
  }

  /** Runs `call` with no faults, and without it counting. */
  quietly(call) {
    this.isQuiet = true
    try {
      return call()
    } finally {
      this.isQuiet = false
    }
  }

  /** Ends the process: what it had open stops working, and the operating system keeps everything. */
  killProcess() {
    this.boots++
    this.hasCrashed = false
    this.isLocked = false
  }

  /** `keeps` chooses which unsynced changes to the folder survive. */
  cutPower(keeps = this.randomKeeper()) {
    this.killProcess()
    for (const change of this.unsyncedChanges.splice(0)) if (keeps(change)) applyChange(this.durableFiles, change)
    this.files = new Map(this.durableFiles)
    for (const inode of new Set(this.files.values())) inode.losePower(this.random, this.makesHoles)
  }

  randomKeeper() {
    const probability = this.random.pick([0, 0.5, 0.5, 0.9, 1])
    return () => this.random.chance(probability)
  }

  change(...change) {
    applyChange(this.files, change)
    this.unsyncedChanges.push(change)
  }

  /** How the calls of the present process reach the disk. */
  calls() {
    const boot = this.boots
    const { random } = this
    /** A call that fails may or may not have had its effect first. */
    const call = (kind, name, effect, onFailure = () => random.chance(0.3) && effect()) => {
      if (this.isQuiet) return effect()
      if (this.hasCrashed || boot !== this.boots) throw systemError('EIO')
      const fault = this.intercept(kind, name)
      if (fault === undefined) return effect()
      if (fault === 'skip') return undefined
      this.hasCrashed = fault === 'crash'
      onFailure()
      throw systemError(random.pick(ERROR_CODES))
    }
    const shortened = (length) =>
      this.shortensCalls && !this.isQuiet && random.chance(0.1) ? 1 + random.int(length) : length
    return { call, shortened }
  }

  /** The Storage that one process sees. */
  mount() {
    const boot = this.boots
    const { random } = this
    const { call, shortened } = this.calls()
    const noEffect = () => {}
    const find = (name) => {
      if (!this.files.has(name)) throw systemError('ENOENT')
      return this.files.get(name)
    }

    const readable = (name, inode) => ({
      size: () => call('size', name, () => inode.sizeBytes, noEffect),
      read: (into, start, length, position) =>
        call('read', name, () => {
          const end = Math.min(inode.sizeBytes, position + shortened(length))
          return end > position ? inode.bytes.copy(into, start, position, end) : 0
        }),
      async readAsync(...range) {
        for (let turns = random.int(3); turns > 0; turns--) await nextTurn()
        return this.read(...range)
      },
      close: () => call('close', name, noEffect),
    })
    const writable = (name, inode) => {
      const sync = (sizeBytes) =>
        call(
          'sync',
          name,
          () => inode.markSynced(sizeBytes),
          () => {
            inode.hasFailedSync ||= !this.hasCrashed
          },
        )
      const append = (from, start, length) => {
        inode.append(from.subarray(start, start + length))
        return length
      }
      return {
        write: (from, start, length) =>
          call(
            'write',
            name,
            () => append(from, start, shortened(length)),
            () => append(from, start, random.int(length + 1)),
          ),
        async sync() {
          const { sizeBytes } = inode
          for (let turns = random.int(3); turns > 0; turns--) await nextTurn()
          sync(sizeBytes)
        },
        syncBlocking: () => sync(inode.sizeBytes),
        close: () => call('close', name, noEffect),
      }
    }

    return {
      list: (subfolder) =>
        call('list', subfolder, () => {
          const names = [...this.files.keys()].filter((name) => folderOf(name) === subfolder)
          return names.map((name) => name.replace('lost/', ''))
        }),
      open: (name) => call('open', name, () => readable(name, find(name)), noEffect),
      create: (name) =>
        call('create', name, () => {
          const inode = new Inode()
          this.change([name, inode])
          return writable(name, inode)
        }),
      rename: (from, to) => call('rename', to, () => this.change([to, find(from)], [from, undefined])),
      remove: (name) => call('remove', name, () => find(name) && this.change([name, undefined])),
      syncFolder: (subfolder) =>
        call('syncFolder', subfolder, () => {
          const isSynced = (change) => change.some(([name]) => folderOf(name) === subfolder)
          for (const change of this.unsyncedChanges.filter(isSynced)) applyChange(this.durableFiles, change)
          this.unsyncedChanges = this.unsyncedChanges.filter((change) => !isSynced(change))
        }),
      tryLock: async () => {
        if (call('lock', undefined, () => this.isLocked)) return undefined
        this.isLocked = true
        return {
          release: async () => {
            if (boot === this.boots) this.isLocked = false
          },
        }
      },
    }
  }
}

const folderOf = (name) => (name.startsWith('lost/') ? 'lost' : undefined)

function applyChange(files, change) {
  for (const [name, inode] of change) {
    if (inode === undefined) files.delete(name)
    else files.set(name, inode)
  }
}
