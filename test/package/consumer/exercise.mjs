import assert from 'node:assert/strict'
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { probes } from './probes.mjs'

const KEY_COUNT = 3000
const ROUNDS = 5
const OPTIONS = { writeBufferSize: 512 * 1024 }

const keyOf = (number) => `key${String((number * 7919) % KEY_COUNT).padStart(5, '0')}`
const valueFor = (number, round) => `value ${number} of round ${round}. `.repeat(12)

/** Writes until the background has compacted, reopens, reads everything back, and prints how the work was done. */
export async function exercise(openDatabase) {
  const folder = fs.mkdtempSync('db-')
  const events = []
  const db = await openDatabase(folder, { ...OPTIONS, onEvent: (event) => events.push(event) })
  for (let round = 1; round <= ROUNDS; round++) {
    for (let number = 0; number < KEY_COUNT; number++) await db.put(keyOf(number), valueFor(number, round))
  }
  while ((db.engine ?? db).stats().pendingJobs > 0) await sleep(5)
  const tablesWrittenBy = probes.extensionsWrittenHere.has('.ldb') ? 'the calling thread' : 'the worker'
  assert(probes.extensionsWrittenHere.has('.log'), 'the probe sees no files')
  await assert.rejects(openDatabase(folder), (error) => /LOCKED/.test(error.cause?.code ?? error.code))
  await db.close()
  assert.ifError(events.find(({ type }) => type === 'error')?.error)
  assert(
    events.some(({ type, bytesWritten }) => type === 'compaction' && bytesWritten > 0),
    'nothing was compacted',
  )

  const reopened = await openDatabase(folder)
  for (let number = 0; number < KEY_COUNT; number++) {
    assert.equal(String(await reopened.get(keyOf(number))), valueFor(number, ROUNDS))
  }
  assert.deepEqual((await (reopened.engine ?? reopened).verify()).problems, [])
  await reopened.close()
  console.log(JSON.stringify({ tablesWrittenBy, usedKernels: probes.kernelCalls > 0 }))
}
