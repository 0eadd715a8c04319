// A second process uses a database that a first one has open.
import { setTimeout as sleep } from 'node:timers/promises'
import { BinaryDataset } from '../data/binary.js'
import { randomIds, shuffledIds } from '../data/ids.js'
import { classicLevel } from '../engines/level.js'
import { lmdb } from '../engines/lmdb.js'
import { manyLevel, serveManyLevel } from '../engines/many-level.js'
import type { Store } from '../engines/store.js'
import { varvedbVariant } from '../engines/varvedb.js'
import { type Row, timedRow } from '../rows.js'
import type { Session } from '../session.js'
import type { Suite } from '../suite.js'
import { getEach, getEachSync } from '../workloads/reads.js'
import { putConcurrently, putEach, putInBatches } from '../workloads/writes.js'

const WRITER_COUNT = 64

const sharedVarvedb = varvedbVariant('varvedb', { shared: true })
const dataset = new BinaryDataset()

const gets = timedRow('await get, random', 8)
const puts = timedRow('await put, random, one at a time', 1.5)
const concurrentPuts = timedRow(`await put, ${WRITER_COUNT} at a time`)
const putsAndGets = timedRow('await put, then await get of another key')
const firstGetSync = timedRow('getSync, random, in the first process')
const getSync: Row = { ...timedRow('getSync, random'), baseline: { row: firstGetSync } }

async function fill(session: Session): Promise<void> {
  const engine = session.engine === manyLevel ? classicLevel : session.engine
  const store = await engine.open(session.directory, dataset.encoding, {})
  await putInBatches(store, dataset, shuffledIds(session.entryCount, 1))
  await store.compact?.()
  await store.close()
}

/** After as many other gets, so that both processes time it in the same state. */
async function timeGetSync(session: Session, row: Row, store: Store<Buffer>): Promise<void> {
  const ids = (seed: number) => randomIds(session.sampleCount(200_000), session.entryCount, seed)
  getEachSync(store, dataset, ids(3))
  const timedIds = ids(4)
  await session.time(row, timedIds.length, () => getEachSync(store, dataset, timedIds))
}

async function host(session: Session): Promise<void> {
  if (session.engine === manyLevel) return serveManyLevel(session.directory)
  const store = await session.open(dataset)
  await timeGetSync(session, firstGetSync, store)
  // This keeps the store from being collected.
  sleep(2 ** 30, store)
}

async function visit(session: Session): Promise<void> {
  const ids = (count: number, seed: number) => randomIds(session.sampleCount(count), session.entryCount, seed)
  const [getIds, putIds, burstIds, mixedIds] = [ids(50_000, 2), ids(20_000, 5), ids(100_000, 6), ids(10_000, 7)]
  const store = await session.open(dataset)
  await session.time(gets, getIds.length, () => getEach(store, dataset, getIds))
  if (session.engine !== manyLevel) await timeGetSync(session, getSync, store)
  await session.timeAlways(puts, putIds.length, () => putEach(store, dataset, putIds, 1))
  await getEach(store, dataset, putIds, 1)
  await session.timeAlways(concurrentPuts, burstIds.length, () =>
    putConcurrently(store, dataset, burstIds, WRITER_COUNT),
  )
  await session.time(putsAndGets, mixedIds.length, async () => {
    for (const [i, id] of mixedIds.entries()) {
      await store.put(dataset.key(id), dataset.value(id, 0))
      dataset.checkValue(burstIds[i], 0, await store.get(dataset.key(burstIds[i])))
    }
  })
  await store.close()
}

export const sharing: Suite = {
  name: 'sharing',
  defaultEntryCount: 200_000,
  engines: [sharedVarvedb, manyLevel, lmdb],
  scenarios: [
    { rows: [gets, puts, concurrentPuts, putsAndGets, getSync, firstGetSync], prepare: fill, host, run: visit },
  ],
}
