import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { open } from '../../src/index.js'
import { errorOf, openForTest, TEXT, textOf } from '../support/databases.js'
import { ROOT, tempFolder } from '../support/folders.js'
import { runScript, startScript } from '../support/processes.js'
import { Random } from '../support/random.js'
import { openShared, sharingFilesIn, startPeer, until } from './support.js'

const BANK = `
  import { open } from 'varvedb'
  const [folder, name] = process.argv.slice(1)
  const db = await open(folder, { shared: true, writeBufferSize: 32768 })
  const balanceOf = (tx, account) => Number(tx.getSync('account' + account) ?? 0)
  for (let count = 1; ; count++) {
    const [from, to] = [count % 5, (count + 1 + (count % 3)) % 5]
    const transfer = (tx) => {
      tx.put('account' + from, String(balanceOf(tx, from) - count))
      tx.put('account' + to, String(balanceOf(tx, to) + count))
      tx.put(name, String(Number(tx.getSync(name) ?? 0) + 1))
    }
    await db.update(count % 2 ? transfer : async (tx) => transfer(tx), { sync: count % 7 === 0 })
    const balances = [...db.values({ prefix: 'account' })].map(Number)
    if (balances.reduce((sum, balance) => sum + balance) !== 0) throw new Error('Money is missing')
    if (Number(db.getSync(name)) !== count) throw new Error('A transfer was lost or made twice')
    console.log(count, db.stats().role)
  }`

test('money is neither lost nor made while owners and guests are killed', async () => {
  const [folder, random] = [tempFolder(), new Random(1)]
  const all = []
  const start = () => all[all.push(startScript(BANK, { args: [folder, `teller${all.length}`] })) - 1]
  const running = [start(), start(), start()]
  const isOwner = ({ lines }) => lines.at(-1).endsWith('owner')
  for (let round = 0; round < 12; round++) {
    await Promise.all(running.map((script) => script.printed(script.lines.length + 5 + random.int(40))))
    await until(() => running.some(isOwner))
    const index = round % 3 === 2 ? random.int(running.length) : running.findIndex(isOwner)
    await running[index].kill()
    running[index] = start()
  }
  await Promise.all(running.map((script) => script.printed(script.lines.length + 5)))
  await Promise.all(running.map((script) => script.kill()))

  const db = await openForTest(folder)
  expect([...db.values({ prefix: 'account' })].reduce((sum, balance) => sum + Number(balance), 0)).toBe(0)
  for (const [index, { lines }] of all.entries()) {
    // A line may still have been in the process when it died.
    expect(Number(db.getSync(`teller${index}`))).toBeGreaterThanOrEqual(lines.length)
  }
  expect([(await db.verify()).ok, sharingFilesIn(folder)]).toEqual([true, []])
})

test.each(['await db.put', 'db.putSync'])('%s notices nothing as owners close or are killed under it', async (put) => {
  const folder = tempFolder()
  const first = await startPeer(folder)
  const writers = await Promise.all([startPeer(folder), startPeer(folder), startPeer(folder)])
  const loop = (index) => `(async () => {
    let count = 0
    while (!db.hasSync('stop') && db.stats().role === 'guest') ${put}('w${index} ' + count++, '')
    await db.close()
    return count
  })()`
  const counts = Promise.all(writers.map((writer, index) => writer.run(loop(index))))
  await until(() => first.run("db.hasSync('w0 50') && db.hasSync('w1 50') && db.hasSync('w2 50')"))
  await first.kill()
  const total = (await counts).reduce((sum, count) => sum + count)
  const db = await openForTest(folder)
  expect([[...db.keys()].length, db.stats().lastSequence]).toEqual([total, total])
})

test('a blocking write to an owner that waits for its process fails, and says why', async () => {
  const folder = tempFolder()
  const owner = await startPeer(folder)
  const child = `const db = await (await import('varvedb')).open(process.argv[1], { shared: true })
    try { db.putSync('k', 'child') } catch ({ code, message }) { console.log(db.getSync('k') + ' ' + code, message) }
    await db.close()`
  const args = JSON.stringify(['--input-type=module', '-e', child, folder])
  await owner.run("db.put('k', 'parent')")
  const printed = await owner.run(
    `import('node:child_process').then((m) => String(m.execFileSync(process.execPath, ${args})))`,
  )
  expect(printed).toMatch(/^parent LOCKED .* 10 s: .*spawnSync/)
  expect(await owner.run("db.get('k', TEXT)")).toBe('parent')
})

test('a write is INTERRUPTED if a writer that is not shared has wiped the record of its fate', async () => {
  const folder = tempFolder()
  const owner = await startPeer(folder)
  const guest = await startPeer(folder)
  await guest.run("db.put('k', '1')")
  owner.child.kill('SIGSTOP')
  await guest.run("void (state.write = db.put('k', '2').catch(({ code }) => code))")
  guest.child.kill('SIGSTOP')
  await owner.kill()
  await (await open(folder)).close()
  guest.child.kill('SIGCONT')
  expect(await guest.run('state.write')).toBe('INTERRUPTED')
  expect(await guest.run("db.put('k', '3').then(() => db.get('k', TEXT))")).toBe('3')
})

test('an owner that cannot be reached is LOCKED, with the reason', async () => {
  const folder = tempFolder()
  await startPeer(folder)
  const [name] = sharingFilesIn(folder)
  fs.renameSync(path.join(folder, name), path.join(folder, `SHARED-${'0'.repeat(24)}.owner`))
  const refusal = await errorOf(() => open(folder, { shared: true }))
  expect(refusal).toMatchObject({ code: 'LOCKED', message: expect.stringContaining('cannot be reached') })
})

test('a process ends when its handle is idle, and not before its writes are complete', async () => {
  const folder = tempFolder()
  const script = `const db = await (await import('varvedb')).open(process.argv[1], { shared: true })
    db.putSync('blocking', db.stats().role)
    db.watch()
    db.put('async', db.stats().role)`
  await runScript(script, { args: [folder] })
  const db = await openShared(folder)
  expect(textOf(db)).toEqual({ async: 'owner', blocking: 'owner' })
  await runScript(script, { args: [folder] })
  expect(textOf(db)).toEqual({ async: 'guest', blocking: 'guest' })
})

test('a program that neither shares nor watches loads neither', async () => {
  const script = `import { createRequire } from 'node:module'
    const db = await (await import('varvedb')).open(process.argv[1], { shared: process.argv[2] === 'shared' })
    await db.put('k', 'v')
    await db.close()
    console.log(Object.keys(createRequire(process.cwd() + '/').cache).filter((file) => /(sharing|watch)\\.cjs/.test(file)).length)`
  expect(await runScript(script, { args: [tempFolder(), 'plain'] })).toEqual(['0'])
  expect(await runScript(script, { args: [tempFolder(), 'shared'] })).toEqual(['1'])
})

/** Runs a CommonJS file that starts copies of itself, and gives what it prints. */
async function runFile(source, folder) {
  const file = path.join(tempFolder(), 'program.cjs')
  fs.writeFileSync(file, `const load = require('node:module').createRequire(${JSON.stringify(ROOT)})\n${source}`)
  const launch = `(await import('node:child_process')).execFileSync(process.execPath, process.argv.slice(1), { stdio: 'inherit' })`
  await runScript(launch, { args: [file, folder] })
}

const INCREMENTS = `async function increment(db) {
  for (let i = 0; i < 100; i++) await db.update(async (tx) => tx.put('n', String(Number((await tx.get('n')) ?? 0) + 1)))
}`

test('the workers of a cluster share a database', async () => {
  const folder = tempFolder()
  const source = `${INCREMENTS}
    const cluster = require('node:cluster')
    if (cluster.isPrimary) for (let i = 0; i < 3; i++) cluster.fork().on('exit', (status) => { process.exitCode ||= status })
    else load('varvedb').open(process.argv[2], { shared: true }).then(increment).then(() => process.exit())`
  await runFile(source, folder)
  expect((await openForTest(folder)).getSync('n', TEXT)).toBe('300')
})

test('threads share a Level database with multithreading, even when its owner is terminated', async () => {
  const folder = tempFolder()
  const source = `${INCREMENTS}
    const { Worker, isMainThread, workerData, parentPort } = require('node:worker_threads')
    const { once } = require('node:events')
    const start = (workerData) => new Worker(__filename, { workerData })
    async function lead() {
      const owner = start({ folder: process.argv[2], isIdle: true })
      await once(owner, 'message')
      const others = [1, 2, 3].map(() => start({ folder: process.argv[2] }))
      await once(others[0], 'message')
      await owner.terminate()
    }
    async function work() {
      const db = new (load('varvedb/level').ClassicLevel)(workerData.folder, { multithreading: true })
      await db.put('k', 'v')
      parentPort.postMessage('open')
      if (workerData.isIdle) return setInterval(() => {}, 1000)
      await increment(db.engine)
      await db.close()
    }
    isMainThread ? lead() : work()`
  await runFile(source, folder)
  expect((await openForTest(folder)).getSync('n', TEXT)).toBe('300')
})
