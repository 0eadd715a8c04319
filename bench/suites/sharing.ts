// A second process uses a database that a first one has open.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { BinaryDataset } from '../data/binary.js'
import { type Ids, randomIds, shuffledIds } from '../data/ids.js'
import { classicLevel } from '../engines/level.js'
import { lmdb } from '../engines/lmdb.js'
import { manyLevel, serveManyLevel } from '../engines/many-level.js'
import type { Store } from '../engines/store.js'
import { varvedbVariant } from '../engines/varvedb.js'
import { type Row, timedRow } from '../rows.js'
import { elapsedMs, type Session } from '../session.js'
import type { Scenario, Suite } from '../suite.js'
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

const takeover: Row = {
  name: 'The first put after the owner is killed with a full memtable',
  unit: 'ms',
  target: { max: 1000 },
}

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

type Work = (session: Session, store: Store<Buffer>, ids: (count: number, seed: number) => Ids) => Promise<void>

/** Each has two new processes, so that no row warms up the code of another. */
function visiting(rows: Row[], work: Work): Scenario {
  return {
    rows,
    prepare: fill,
    async host(session) {
      if (session.engine === manyLevel) return serveManyLevel(session.directory)
      const store = await session.open(dataset)
      if (rows.includes(firstGetSync)) await timeGetSync(session, firstGetSync, store)
      // This keeps the store from being collected.
      sleep(2 ** 30, store)
    },
    async run(session) {
      const store = await session.open(dataset)
      await work(session, store, (count, seed) => randomIds(session.sampleCount(count), session.entryCount, seed))
      await store.close()
    },
  }
}

/** It stops just short of a flush, which leaves the next owner the most to recover from one journal. */
const DOOMED_OWNER = `const db = await (await import('varvedb')).open(process.argv[1], { shared: true })
  for (let i = 0; i % 100 > 0 || db.stats().memtableBytes < 15.9 * 2 ** 20; i++) db.putSync(String(Math.random()), 'v'.repeat(100))
  console.log('full')
  process.stdin.resume()`

async function takeOver(session: Session): Promise<void> {
  if (session.engine !== sharedVarvedb) return
  const owner = spawn(process.execPath, ['--input-type=module', '-e', DOOMED_OWNER, session.directory])
  await once(owner.stdout, 'data')
  const store = await session.open(dataset)
  owner.kill('SIGKILL')
  session.record(takeover, await elapsedMs(() => putEach(store, dataset, shuffledIds(1, 1))))
  await store.close()
}

const scenarios = [
  visiting([gets], (session, store, ids) => {
    const getIds = ids(50_000, 2)
    return session.time(gets, getIds.length, () => getEach(store, dataset, getIds))
  }),
  visiting([puts], async (session, store, ids) => {
    const putIds = ids(20_000, 5)
    await session.time(puts, putIds.length, () => putEach(store, dataset, putIds, 1))
    await getEach(store, dataset, putIds, 1)
  }),
  visiting([concurrentPuts], async (session, store, ids) => {
    const putIds = ids(100_000, 6)
    await session.time(concurrentPuts, putIds.length, () => putConcurrently(store, dataset, putIds, WRITER_COUNT))
  }),
  visiting([putsAndGets], (session, store, ids) => {
    const [putIds, getIds] = [ids(10_000, 7), ids(10_000, 8)]
    return session.time(putsAndGets, putIds.length, async () => {
      for (const [i, id] of putIds.entries()) {
        await store.put(dataset.key(id), dataset.value(id, 0))
        dataset.checkValue(getIds[i], 0, await store.get(dataset.key(getIds[i])))
      }
    })
  }),
  visiting([getSync, firstGetSync], async (session, store) => {
    if (session.engine !== manyLevel) await timeGetSync(session, getSync, store)
  }),
  { rows: [takeover], run: takeOver },
]

export const sharing: Suite = {
  name: 'sharing',
  defaultEntryCount: 200_000,
  engines: [sharedVarvedb, manyLevel, lmdb],
  scenarios,
}
