// Real packages that bring the native binding with them, on it and on the stand-ins.
import Module, { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { failCheck } from '../data/dataset.js'
import { randomIds, shuffledIds } from '../data/ids.js'
import { type User, Users } from '../data/users.js'
import { engineNamed } from '../engines/store.js'
import { type Row, timedRow } from '../rows.js'
import type { Session } from '../session.js'
import type { Scenario, Suite } from '../suite.js'

const BULK_DOCUMENTS = 500
const STAND_INS: Record<string, string> = { leveldown: 'leveldown', 'classic-level': 'classic-level-v1' }

const [standIn, native] = [engineNamed('varvedb'), engineNamed('native')]

const fileOf = (folder: string): string => fileURLToPath(new URL(`stand-ins/${folder}.cjs`, import.meta.url))

async function buildStandIns({ engine }: Session): Promise<void> {
  if (engine !== standIn) return
  const { bundleReplacement, REPLACEMENTS } = await import('../../scripts/replacements.js')
  for (const each of REPLACEMENTS) await bundleReplacement(each, fileOf(each.folder), { staysInCheckout: true })
}

/** Does what an override does, in this process alone. */
function loaderFor({ engine }: Session): NodeJS.Require {
  const loader = Module as unknown as { _resolveFilename(request: string, ...rest: unknown[]): string }
  const resolve = loader._resolveFilename.bind(loader)
  if (engine === standIn) {
    loader._resolveFilename = (request, ...rest) =>
      request in STAND_INS ? fileOf(STAND_INS[request]) : resolve(request, ...rest)
  }
  return createRequire(import.meta.url)
}

/** The parts of PouchDB that are measured. It has no types of its own. */
interface Pouch {
  info(): Promise<{ doc_count: number }>
  put(document: object): Promise<unknown>
  bulkDocs(documents: object[]): Promise<unknown>
  get(id: string): Promise<{ user: User }>
  allDocs(options: object): Promise<{ rows: unknown[] }>
  query(view: string): Promise<{ rows: unknown[] }>
  replicate: { to(target: Pouch): Promise<{ docs_written: number }> }
  close(): Promise<void>
}

const pouch = {
  bulk: timedRow(`PouchDB: bulkDocs of ${BULK_DOCUMENTS}`, 1),
  get: timedRow('PouchDB: await get, random', 1),
  all: timedRow('PouchDB: allDocs with the documents', 1),
  view: timedRow('PouchDB: building a view', 1),
  replicate: timedRow('PouchDB: replicating', 1),
  put: timedRow('PouchDB: await put', 1),
}

function checkCount(found: number, expected: number): void {
  if (found !== expected) failCheck('count', found)
}

async function usePouch(session: Session): Promise<void> {
  const PouchDB: new (name: string) => Pouch = loaderFor(session)('pouchdb-node')
  const { entryCount: count, directory } = session
  const users = new Users()
  const documentOf = (id: number) => ({ _id: users.key(id), user: users.value(id) })
  const [db, copy] = [new PouchDB(directory), new PouchDB(`${directory}-copy`)]
  await Promise.all([db.info(), copy.info()])
  const ids = Array.from(shuffledIds(count, 1))
  await session.timeAlways(pouch.bulk, count, async () => {
    for (let i = 0; i < count; i += BULK_DOCUMENTS) await db.bulkDocs(ids.slice(i, i + BULK_DOCUMENTS).map(documentOf))
  })
  await session.time(pouch.get, count, async () => {
    for (const id of randomIds(count, count, 2)) users.check(id, (await db.get(users.key(id))).user)
  })
  await session.time(pouch.all, count, async () =>
    checkCount((await db.allDocs({ include_docs: true })).rows.length, count),
  )
  await session.time(pouch.replicate, count, async () => checkCount((await db.replicate.to(copy)).docs_written, count))
  await db.put({ _id: '_design/by', views: { id: { map: 'function (doc) { emit(doc.user.id) }' } } })
  await session.time(pouch.view, count, async () => checkCount((await db.query('by/id')).rows.length, count))
  await session.timeAlways(pouch.put, count / 2, async () => {
    for (let id = count; id < 1.5 * count; id++) await db.put(documentOf(id))
  })
  checkCount((await db.info()).doc_count, Math.ceil(1.5 * count) + 1)
  await Promise.all([db.close(), copy.close()])
}

/** The parts of Yjs and y-leveldb that are measured. */
interface YDoc {
  getText(): { length: number; insert(index: number, text: string): void }
  on(event: 'update', listener: (update: Uint8Array) => void): void
}

interface YStore {
  storeUpdate(name: string, update: Uint8Array): Promise<unknown>
  getYDoc(name: string): Promise<YDoc>
  flushDocument(name: string): Promise<void>
  getAllDocNames(): Promise<string[]>
  destroy(): Promise<void>
}

const UPDATES_PER_DOCUMENT = 100
const yjs = {
  store: timedRow('y-leveldb: await storeUpdate', 1),
  load: timedRow(`y-leveldb: loading a document of ${UPDATES_PER_DOCUMENT} updates`, 1),
  flush: timedRow('y-leveldb: merging those with flushDocument', 1),
}

async function useYjs(session: Session): Promise<void> {
  const load = loaderFor(session)
  const doc: YDoc = new (load('yjs').Doc)()
  const store: YStore = new (load('y-leveldb').LeveldbPersistence)(session.directory)
  const updates: Uint8Array[] = []
  doc.on('update', (update) => updates.push(update))
  while (updates.length < UPDATES_PER_DOCUMENT) doc.getText().insert(doc.getText().length, 'word ')
  const names = Array.from({ length: (2 * session.entryCount) / UPDATES_PER_DOCUMENT }, (_, i) => `document${i}`)
  const loadAll = async (): Promise<void> => {
    for (const name of names) checkCount((await store.getYDoc(name)).getText().length, doc.getText().length)
  }
  await store.getAllDocNames()
  await session.timeAlways(yjs.store, names.length * updates.length, async () => {
    for (const update of updates) for (const name of names) await store.storeUpdate(name, update)
  })
  await session.time(yjs.load, names.length, loadAll)
  await session.time(yjs.flush, names.length, async () => {
    for (const name of names) await store.flushDocument(name)
  })
  await loadAll()
  await store.destroy()
}

const scenarioOf = (rows: Record<string, Row>, run: Scenario['run']): Scenario => ({
  rows: Object.values(rows),
  prepare: buildStandIns,
  run,
})

export const dependents: Suite = {
  name: 'dependents',
  defaultEntryCount: 5000,
  engines: [standIn, native],
  scenarios: [scenarioOf(pouch, usePouch), scenarioOf(yjs, useYjs)],
}
