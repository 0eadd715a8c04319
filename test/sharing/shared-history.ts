// Holds what the handles were told against what the journals show to have happened.
import assert from 'node:assert'
import { JournalReader } from '../../src/engine/journal/journal-reader.js'
import { BatchReader } from '../../src/engine/memtable/batch.js'
import { resultOf } from '../../src/engine/read/results.js'
import { folderOf } from '../../src/engine/storage/encrypted-storage.js'
import { SimulatedDisk } from '../simulation/disk.js'

/** Each batch has a put of this key, with the number of the call that wrote it. */
export const CALL_KEY = 'call'
export const COUNTER_KEY = 'counter'

function batchesIn({ journals, random }, encryptionKey) {
  const disk = Object.assign(new SimulatedDisk(random), { files: journals })
  const folder = folderOf(disk.mount(), encryptionKey)
  const batches = []
  for (const name of [...journals.keys()].sort()) {
    const records = new JournalReader(folder.open(name))
    for (const batch = new BatchReader(); records.next(); ) {
      assert.ok(batch.check(records.record))
      const changes = []
      while (batch.next()) {
        const [key, value] = [String(batch.entry.userKey()), resultOf(batch.entry, true)]
        changes.push(value === undefined ? { type: 'delete', key } : { type: 'put', key, value })
      }
      if (changes.length > 0) batches.push({ sequence: batch.firstSequence + batch.count - 1, changes })
    }
  }
  return batches
}

const valueIn = ({ changes }, key) => changes.find((change) => change.key === key)?.value

export class SharedHistory {
  /** In the order in which they were made. A call's number is its place here. */
  calls = []

  /** `kind` is 'write', 'read' or 'watch'. */
  begin(kind, process) {
    const call = { kind, process, number: this.calls.length, completedBefore: Infinity }
    this.calls.push(call)
    return call
  }

  complete(call) {
    call.completedBefore = this.calls.length
  }

  /** Gives the final state. */
  check(machine, encryptionKey) {
    const batches = batchesIn(machine, encryptionKey)
    const states = [new Map()]
    for (const batch of batches) {
      const state = new Map(states.at(-1))
      const call = this.calls[valueIn(batch, CALL_KEY)]
      assert.strictEqual(call.place, undefined, `Call ${call.number} was applied twice`)
      const counted = valueIn(batch, COUNTER_KEY)
      if (counted) assert.strictEqual(Number(counted), Number(state.get(COUNTER_KEY) ?? 0) + 1, 'An update was lost')
      for (const { key, value } of batch.changes) value === undefined ? state.delete(key) : state.set(key, value)
      call.written = batch.changes.map(({ key }) => key)
      call.place = states.push(state) - 1
    }
    for (const call of this.calls) {
      const [from, to] = this.placesAround(call, batches.length)
      if (call.kind === 'write') this.checkWrite(call, from)
      else if (call.kind === 'read') this.checkRead(call, states.slice(from, to + 1))
      else this.checkWatch(call, batches, from, to)
    }
    return states.at(-1)
  }

  /** A call comes after every write that was complete, and between its own handle's earlier and later ones. */
  placesAround(call, lastPlace) {
    let [from, to] = [0, lastPlace]
    // A read of one key does not wait for writes to other keys.
    const waitsFor = ({ written }) => call.keys?.length !== 1 || written.includes(call.keys[0])
    for (const other of this.calls) {
      if (other.place === undefined || other === call) continue
      const isInOrder = other.process === call.process && !other.isUnordered && !call.isUnordered
      if (other.completedBefore <= call.number || (isInOrder && other.number < call.number && waitsFor(other))) {
        from = Math.max(from, other.place)
      } else if ((isInOrder && other.number > call.number) || call.completedBefore <= other.number) {
        to = Math.min(to, other.place - 1)
      }
    }
    return [from, to]
  }

  checkWrite({ number, place, completedBefore, isRefused }, from) {
    if (completedBefore !== Infinity) assert.ok(place !== undefined, `Call ${number} completed, and is lost`)
    if (isRefused) assert.strictEqual(place, undefined, `Call ${number} was refused, and took effect`)
    assert.ok(place === undefined || place > from, `Call ${number} overtook an earlier one`)
  }

  checkRead({ number, keys, values }, states) {
    if (values === undefined) return
    const fits = states.some((state) => keys.every((key, i) => state.get(key) === values[i]))
    assert.ok(fits, `Call ${number} read ${JSON.stringify(values)}, which was not there at the time`)
  }

  checkWatch(call, batches, from, to) {
    const { number, seen, closeCall } = call
    if (seen === undefined) return
    const start = seen.length === 0 ? to : batches.findIndex(({ sequence }) => sequence === seen[0].sequence)
    assert.ok(start >= from && start <= to, `Watch ${number} started at ${start}, and not from ${from} to ${to}`)
    assert.deepStrictEqual(seen, batches.slice(start, start + seen.length), `Watch ${number} has a gap or a repeat`)
    const [due] = closeCall === undefined ? [0] : this.placesAround(closeCall, batches.length)
    assert.ok(start + seen.length >= due, `Watch ${number} ended early`)
  }
}
