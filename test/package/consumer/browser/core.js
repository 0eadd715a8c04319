import { open } from 'varvedb/browser'

async function exercise() {
  const db = await open('core')
  await db.put('key', 'value'.repeat(100))
  await db.compactRange()
  const deflate = await Promise.try(() => db.setOptions({ compression: 'deflate' })).catch(({ code }) => code)
  return { length: (await db.get('key')).length, deflate }
}

exercise().then(postMessage, (error) => postMessage(String(error)))
