import { collection, exportFiles, Level, openFolder, rootBucket } from 'varvedb/browser'

async function exercise() {
  const level = new Level('everything', { valueEncoding: 'json', compression: 'deflate' })
  await level.put('key', ['value'.repeat(100)])
  await level.engine.update((tx) => rootBucket(tx).createBucket('bucket'))
  await collection(level.engine, 'users').insert({ name: 'Ada' })
  await level.engine.flush()
  const copy = await openFolder(await Array.fromAsync(exportFiles('everything')))
  return { length: (await level.get('key'))[0].length, users: await collection(copy, 'users').count() }
}

exercise().then(postMessage, (error) => postMessage(String(error)))
