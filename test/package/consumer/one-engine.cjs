// Mixes every entry point, loaded both ways.
const assert = require('node:assert/strict')
const fs = require('node:fs')

async function main() {
  const pairs = [
    [require('varvedb'), await import('varvedb')],
    [require('varvedb/level'), await import('varvedb/level')],
    [require('varvedb/format'), await import('varvedb/format')],
    [require('varvedb/buckets'), await import('varvedb/buckets')],
    [require('varvedb/collections'), await import('varvedb/collections')],
    [require('varvedb/chrome'), await import('varvedb/chrome')],
  ]
  for (const [required, imported] of pairs) assert.deepEqual({ ...imported }, { ...required })
  const [{ open, VarveError, WriteBatch }, { Level }, { openTable }, { rootBucket }, { collection }] = pairs.map(
    (pair, index) => pair[index % 2],
  )

  const folder = fs.mkdtempSync('db-')
  const level = new Level(folder)
  await level.open()
  const db = level.engine
  await db.write(new WriteBatch().put('a', '1'))
  assert.equal(await level.get('a'), '1')
  await assert.rejects(open(folder), (error) => error instanceof VarveError && error.code === 'LOCKED')
  await assert.rejects(new Level(folder).open(), (error) => error.cause.cause instanceof VarveError)
  await assert.rejects(async () => openTable(`${folder}/CURRENT`), VarveError)
  await assert.rejects(
    db.update((tx) => rootBucket(tx).deleteBucket('missing')),
    VarveError,
  )
  await assert.rejects(async () => collection(db, 'people').update('missing', {}), VarveError)
  await assert.rejects(pairs[5][1].readIndexedDb(folder).next(), VarveError)
  await level.close()
  console.log(JSON.stringify({ entryPoints: pairs.length }))
}

main()
