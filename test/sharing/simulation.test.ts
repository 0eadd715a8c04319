import { expect, onTestFinished, test } from 'vitest'
import { openWith } from '../../src/engine/opening/open.js'
import { Random } from '../support/random.js'
import { simulateSharing } from './shared-simulation.js'
import { SimulatedMachine } from './simulated-machine.js'
import { SimulatedTime } from './simulated-time.js'

test('through delays, cuts, closes and deaths, every call is applied once, in order, and seen by all', async () => {
  const totals = { kills: 0, completed: 0, watched: 0 }
  for (let seed = 1; seed <= 60; seed++) {
    const { counts } = await simulateSharing(seed, 150)
    for (const name of Object.keys(totals)) totals[name] += counts[name]
  }
  expect(totals.kills).toBeGreaterThan(150)
  expect(totals.completed).toBeGreaterThan(5000)
  expect(totals.watched).toBeGreaterThan(1000)
})

test('a seed decides the whole run', async () => {
  const traceOf = ({ history, machine }) => ({
    endMs: machine.nowMs,
    calls: history.calls.map(({ process, ...call }) => ({ ...call, closeCall: call.closeCall?.number })),
  })
  for (let seed = 41; seed <= 48; seed++) {
    expect(traceOf(await simulateSharing(seed, 150))).toEqual(traceOf(await simulateSharing(seed, 150)))
  }
})

test.each([2, 3])('the same holds when the owner dies at each one of its steps (seed %i)', async (seed) => {
  const { ownerSteps } = await simulateSharing(seed, 30, Infinity)
  expect(ownerSteps).toBeGreaterThan(80)
  let kills = 0
  for (let killAt = 1; killAt <= ownerSteps; killAt++) kills += (await simulateSharing(seed, 30, killAt)).counts.kills
  expect(kills).toBeGreaterThan(ownerSteps / 2)
})

test('every call that waits for a silent owner fails after 30 seconds, and says whether it may take effect', async () => {
  const machine = new SimulatedMachine(new Random(1))
  const [owner, guest] = [machine.spawn(), machine.spawn()]
  const time = new SimulatedTime(machine)
  onTestFinished(() => time.restore())
  await time.runUntil(openWith(owner.storage, { shared: true }, { venue: owner }))
  const db = await time.runUntil(openWith(guest.storage, { shared: true }, { venue: guest }))
  await time.runUntil(db.put('k', 'first'))
  owner.blockedDepth++
  const startMs = machine.nowMs
  const update = () => db.update((tx) => tx.put('k', 'later'))
  const outcomes = await time.runUntil(Promise.allSettled([db.put('k', 'sent'), update(), update(), update()]))
  expect(outcomes.map(({ reason }) => reason.code)).toEqual(['INTERRUPTED', 'LOCKED', 'LOCKED', 'LOCKED'])
  expect(Math.floor((machine.nowMs - startMs) / 1000)).toBe(30)
})
