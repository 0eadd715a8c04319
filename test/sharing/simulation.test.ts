import { expect, test } from 'vitest'
import { simulateSharing } from './shared-simulation.js'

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

test.each([2, 3])('the same holds when the owner dies at each one of its steps (seed %i)', async (seed) => {
  const { ownerSteps } = await simulateSharing(seed, 30, Infinity)
  expect(ownerSteps).toBeGreaterThan(80)
  let kills = 0
  for (let killAt = 1; killAt <= ownerSteps; killAt++) kills += (await simulateSharing(seed, 30, killAt)).counts.kills
  expect(kills).toBeGreaterThan(ownerSteps / 2)
})
