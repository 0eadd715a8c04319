// Has one real package check what earlier turns left in a folder and add to it, and says whether an addon was loaded.
const assert = require('node:assert/strict')
const fs = require('node:fs')
const path = require('node:path')

const addons = []
const { dlopen } = process
process.dlopen = (module, file, ...rest) => {
  addons.push(file)
  return dlopen(module, file, ...rest)
}

const [name, folder] = process.argv.slice(2)
const turn = Number(process.argv[4])
const count = (length) => Array.from({ length }, (_, i) => i)
const ENTRIES_PER_TURN = 2000

async function useLevel() {
  const level = require('level')
  const options = { valueEncoding: 'json', writeBufferSize: 65536 }
  const db = level.Level ? new level.Level(folder, options) : level(folder, options)
  const keyOf = (each, i) => `${each}:${String(i).padStart(5, '0')}`
  await db.batch(
    count(ENTRIES_PER_TURN).map((i) => ({ type: 'put', key: keyOf(turn, i), value: { i, text: 'é'.repeat(50) } })),
  )
  await db.batch().put('turn', turn).del(keyOf(turn, 0)).write()
  await db.clear({ gte: keyOf(turn, 1), lte: keyOf(turn, 9) })
  const keys = []
  for await (const key of db.createKeyStream?.({ lt: 'a' }) ?? db.keys({ lt: 'a' })) keys.push(key)
  assert.deepEqual(
    keys,
    count(turn + 1).flatMap((each) =>
      count(ENTRIES_PER_TURN)
        .slice(10)
        .map((i) => keyOf(each, i)),
    ),
  )
  assert.deepEqual([await db.get('turn'), (await db.get(keyOf(0, 1999))).i], [turn, 1999])
  assert.ok(
    await db.get('missing').then(
      (value) => value === undefined,
      (error) => error.notFound,
    ),
  )
  await db.close()
}

async function useYjs() {
  const Y = require('yjs')
  const store = new (require('y-leveldb').LeveldbPersistence)(folder)
  const doc = await store.getYDoc('notes')
  const text = doc.getText('text')
  const textOf = (turns) =>
    count(turns)
      .map((each) => String(each).repeat(600))
      .join('')
  assert.equal(text.toString(), textOf(turn))
  assert.equal(await store.getMeta('notes', 'turn'), turn === 0 ? undefined : turn - 1)
  doc.on('update', (update) => store.storeUpdate('notes', update))
  for (const _ of count(600)) text.insert(text.length, String(turn))
  await store.setMeta('notes', 'turn', turn)
  if (turn % 2 === 0) await store.flushDocument('notes')
  await store.storeUpdate('scratch', Y.encodeStateAsUpdate(doc))
  await store.clearDocument('scratch')
  assert.deepEqual(await store.getAllDocNames(), ['notes'])
  assert.equal((await store.getYDoc('notes')).getText('text').toString(), textOf(turn + 1))
  await store.destroy()
}

async function usePouch() {
  const PouchDB = require('pouchdb-node')
  const db = new PouchDB(path.join(folder, 'main'))
  const since = (await db.info()).update_seq
  const live = db.changes({ live: true, since })
  const heard = new Promise((resolve) => live.on('change', ({ id }) => id === `file${turn}` && resolve()))
  if (turn === 0)
    await db.put({
      _id: '_design/by',
      views: { turn: { map: 'function (doc) { if (doc.n) emit(doc.turn, doc.n) }', reduce: '_sum' } },
    })
  await db.bulkDocs(count(200).map((i) => ({ _id: `doc${turn}-${i}`, turn, n: 1 })))
  await db.remove(await db.get(`doc${turn}-0`))
  const { rev } = await db.put({ ...(await db.get(`doc${turn}-1`)), n: 2 })
  await db.putAttachment(`file${turn}`, 'bytes', Buffer.alloc(100_000, turn), 'application/octet-stream')
  await heard
  live.cancel()
  await db.compact()

  const { _revs_info: revisions } = await db.get(`doc${turn}-1`, { rev, revs_info: true })
  assert.deepEqual(
    revisions.map(({ status }) => status),
    ['available', 'missing'],
  )
  assert.equal((await db.changes({ since })).results.length, turn === 0 ? 202 : 201)
  assert.deepEqual(
    (await db.query('by/turn', { group: true })).rows,
    count(turn + 1).map((key) => ({ key, value: 200 })),
  )
  const copy = new PouchDB(path.join(folder, 'copy'))
  await db.replicate.to(copy)
  assert.deepEqual(
    await copy.allDocs({ descending: true, limit: 300 }),
    await db.allDocs({ descending: true, limit: 300 }),
  )
  for (const each of count(turn + 1))
    assert.ok(Buffer.alloc(100_000, each).equals(await copy.getAttachment(`file${each}`, 'bytes')))
  await Promise.all([db.close(), turn % 3 === 1 ? copy.destroy() : copy.close()])
  assert.equal(fs.existsSync(path.join(folder, 'copy')), turn % 3 !== 1)
}

async function useFoundry() {
  const { compilePack, extractPack } = await import('@foundryvtt/foundryvtt-cli')
  const [pack, source] = [path.join(folder, 'pack'), path.join(folder, `source${turn}`)]
  fs.mkdirSync(source)
  if (turn > 0) await extractPack(pack, source)
  assert.equal(fs.readdirSync(source).length, turn)
  const _id = `item${turn}`.padEnd(16, '0')
  fs.writeFileSync(path.join(source, 'new.json'), JSON.stringify({ _id, _key: `!items!${_id}`, name: `Item ${turn}` }))
  await compilePack(source, pack)
}

const USES = {
  level: useLevel,
  'y-leveldb': useYjs,
  'pouchdb-node': usePouch,
  '@foundryvtt/foundryvtt-cli': useFoundry,
}

USES[name]().then(() => console.log(JSON.stringify({ loadedAddon: addons.length > 0 })))
