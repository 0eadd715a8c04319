import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { openWith } from '../../src/engine/opening/open.js'
import { Latch } from '../../src/engine/transaction/turn-line.js'
import { sleep } from '../../src/platform/time.js'
import { TEXT } from '../support/databases.js'
import { Random } from '../support/random.js'
import { SimulatedMachine } from './simulated-machine.js'
import { SimulatedTime } from './simulated-time.js'

async function ownerAndGuest() {
  const machine = new SimulatedMachine(new Random(1))
  const time = new SimulatedTime(machine)
  onTestFinished(() => time.restore())
  const [ownerProcess, guestProcess] = [machine.spawn(), machine.spawn()]
  const join = (process) => time.runUntil(openWith(process.storage, { shared: true }, { venue: process }))
  const [owner, guest] = [await join(ownerProcess), await join(guestProcess)]
  await time.runUntil(guest.put('count', '0'))
  return { machine, time, ownerProcess, owner, guest, anotherHandle: () => join(guestProcess) }
}

/** An update that adds one. `meanwhile` is given the number of the attempt, between the read and the commit. */
function increment(db, meanwhile) {
  let attempt = 0
  return db.update(async (tx) => {
    const count = Number(await tx.get('count', TEXT))
    await meanwhile(++attempt)
    tx.put('count', `${count + 1}`)
  })
}

test("a guest's close waits for an update that a busy owner holds up", async () => {
  const { time, ownerProcess, owner, guest } = await ownerAndGuest()
  const update = increment(guest, (attempt) => {
    if (attempt > 1) return
    ownerProcess.blockedDepth++
    sleep(20_000).then(() => {
      owner.putSync('count', '10')
      ownerProcess.blockedDepth--
    })
  })
  await time.runUntil(Promise.all([update, guest.close()]))
  expect(owner.getSync('count', TEXT)).toBe('11')
})

test("an owner's close waits for an update that is in line behind a guest's", async () => {
  const { time, owner, guest } = await ownerAndGuest()
  const hasTurn = new Latch()
  const slow = increment(guest, (attempt) => {
    if (attempt === 1) owner.putSync('count', '10')
    else hasTurn.open()
    return sleep(10_000)
  })
  await time.runUntil(hasTurn.opened)
  await time.runUntil(Promise.all([increment(owner, () => {}), owner.close(), slow]))
  expect(await time.runUntil(guest.get('count', TEXT))).toBe('12')
})

test('close waits for an update that had no chance to run while the event loop was blocked', async () => {
  const { machine, time, owner, guest } = await ownerAndGuest()
  const calls = Promise.all([increment(owner, () => sleep(50).then(() => sleep(50))), owner.close()])
  await nextTurn()
  machine.advance(10_000)
  await time.runUntil(calls)
  expect(await time.runUntil(guest.get('count', TEXT))).toBe('1')
})

test('close gives up on an update that waits for it unseen, though another handle keeps the owner busy', async () => {
  const { machine, time, guest, anotherHandle } = await ownerAndGuest()
  const other = await anotherHandle()
  const startMs = machine.nowMs
  let isOver = false
  const writes = async () => {
    while (!isOver) await other.put('k', 'v')
  }
  const written = writes()
  const update = guest.update(() => sleep(1).then(() => new Promise((end) => setImmediate(() => end(guest.close())))))
  await expect(time.runUntil(update)).rejects.toMatchObject({ code: 'CLOSED' })
  isOver = true
  await time.runUntil(written)
  expect(Math.floor((machine.nowMs - startMs) / 1000)).toBe(4)
})
