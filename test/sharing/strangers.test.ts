// What reaches the owner's socket from anything but a sound guest. Each test talks only to an owner that it has started.
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { FrameWriter } from '../../src/engine/sharing/frames.js'
import { proofsOf } from '../../src/engine/sharing/handshake.js'
import { FromGuest, FromOwner } from '../../src/engine/sharing/messages.js'
import { addressOf } from '../../src/platform/sharing/sockets.js'
import { textOf } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'
import { Random } from '../support/random.js'
import { openShared, sharingFilesIn, startPeer, until } from './support.js'

const KEY = Buffer.alloc(32, 1)
const NONCE = Buffer.alloc(16, 2)
/** A put of k=v. */
const BATCH = Buffer.of(0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 1, 107, 1, 118)

const termOf = (folder) => /-(\w+)/.exec(sharingFilesIn(folder, '.owner')[0])[1]

function frame(type, numbers, addFields) {
  const frames = new FrameWriter()
  const sent = []
  frames.add(type, numbers, addFields)
  frames.sendTo({ send: (bytes) => sent.push(bytes) })
  return Buffer.concat(sent)
}

const WRITE = frame(FromGuest.write, [1, 0], (out) => out.append(BATCH))
const HELLO = frame(FromGuest.hello, [1], (out) => [out.slice(NONCE), out.varint(0)])

async function knock(folder) {
  const socket = net.connect(addressOf(termOf(folder))).on('error', () => {})
  onTestFinished(() => socket.destroy())
  const closed = new Promise((resolve) => socket.on('close', resolve))
  const [challenge] = await once(socket, 'data')
  const prove = (key, term = termOf(folder)) => {
    fs.writeFileSync(path.join(folder, proofsOf(key, term, challenge.subarray(-16), NONCE).fileName), '')
  }
  return { socket, closed, prove }
}

async function enter(folder) {
  const visit = await knock(folder)
  visit.prove(undefined)
  visit.socket.write(HELLO)
  await once(visit.socket, 'data')
  return visit
}

test('a write is taken only with a proof in the folder, made with the key and for this owner', async () => {
  const folder = tempFolder()
  const db = await openShared(folder, { encryptionKey: KEY })
  const proofs = [() => {}, (prove) => prove(undefined), (prove) => prove(KEY, '0'.repeat(24))]
  for (const makeProof of proofs) {
    const { socket, closed, prove } = await knock(folder)
    makeProof(prove)
    socket.write(Buffer.concat([HELLO, WRITE]))
    await closed
  }
  const { socket: hasty, closed } = await knock(folder)
  hasty.write(WRITE)
  await closed
  expect(textOf(db)).toEqual({})

  const { socket, prove } = await knock(folder)
  prove(KEY)
  socket.write(Buffer.concat([HELLO, WRITE]))
  await until(() => db.hasSync('k'))
})

test("a guest sends nothing to one that has taken a dead owner's address, and cannot write to the folder", async () => {
  const folder = tempFolder()
  const owner = await startPeer(folder)
  const guest = await startPeer(folder)
  const term = termOf(folder)
  const notice = fs.readFileSync(path.join(folder, `SHARED-${term}.owner`))
  guest.child.kill('SIGSTOP')
  await owner.kill()
  const holder = await startPeer(folder, '{}')
  fs.writeFileSync(path.join(folder, `SHARED-${term}.owner`), notice)
  const heard = []
  let endedCount = 0
  const impostor = net.createServer((socket) => {
    socket.on('error', () => {}).on('close', () => endedCount++)
    socket.write(frame(FromOwner.challenge, [1], (out) => out.slice(NONCE)))
    socket.on('data', (hello) => {
      heard.push(hello[4])
      const { answer } = proofsOf(undefined, term, NONCE, hello.subarray(7, 23))
      socket.write(frame(FromOwner.welcome, [], (out) => [out.slice(answer), out.append(Buffer.of(1, 0, 0))]))
    })
  })
  onTestFinished(() => impostor.close())
  impostor.listen(addressOf(term))
  guest.child.kill('SIGCONT')
  await until(() => endedCount > 0)
  const written = guest.run("db.put('k', 'secret')")
  await until(() => endedCount > 5)
  await holder.kill()
  await written
  expect(new Set(heard)).toEqual(new Set([FromGuest.hello]))
})

test('a malformed or oversized message ends its link, and changes nothing', async () => {
  const folder = tempFolder()
  const db = await openShared(folder)
  const messages = [
    Buffer.of(0, 0, 0, 0),
    Buffer.of(255, 255, 255, 127),
    HELLO,
    frame(99, [1]),
    frame(FromGuest.write, []),
    frame(FromGuest.write, [1, 0], (out) => out.append(BATCH.subarray(0, -1))),
    frame(FromGuest.commit, [1, 0, 0, 7], (out) => out.append(BATCH)),
    frame(FromGuest.compact, [1, 1, 100]),
    frame(FromGuest.write, [1, 0], (out) => [
      out.append(BATCH.subarray(0, 12)),
      out.byte(0),
      out.slice(Buffer.alloc(2 ** 20 + 1)),
    ]),
  ]
  for (const message of messages) {
    const { socket, closed } = await enter(folder)
    socket.write(message)
    await closed
  }
  const { socket, closed } = await knock(folder)
  socket.write(Buffer.of(0, 1, 0, 0))
  await closed
  expect(db.stats().lastSequence).toBe(0)
})

test('mutated messages never harm the owner', async () => {
  const [folder, random] = [tempFolder(), new Random(1)]
  const db = await openShared(folder)
  const reads = (out) => out.append(Buffer.of(1, 1, 107, 2, 1, 1, 97, 2, 1, 122, 0))
  const samples = [
    WRITE,
    frame(FromGuest.commit, [1, 2, 0], (out) => [reads(out), out.append(BATCH)]),
    frame(FromGuest.askForTurn, [1, 50], reads),
    frame(FromGuest.compact, [1, 1, 1, 97, 0, 0]),
  ]
  for (let round = 0; round < 300; round++) {
    const message = Buffer.from(random.pick(samples))
    message[random.int(message.length)] = random.pick([0, 1, 2, 255, random.int(256)])
    const { socket, closed } = await enter(folder)
    socket.end(message)
    await closed
  }
  expect(db.stats().lastSequence).toBeGreaterThan(0)
  await db.update((tx) => tx.put('k', 'last'))
  expect(await db.verify()).toMatchObject({ ok: true })
})

test('a peer that does not read its answers, and a crowd that says nothing, are cut off', async () => {
  const folder = tempFolder()
  await openShared(folder)
  const { socket, closed } = await enter(folder)
  const pings = Buffer.concat(Array(10_000).fill(frame(FromGuest.ping, [])))
  socket.pause()
  while (!socket.destroyed) await new Promise((resolve) => socket.write(pings, resolve))
  await closed

  const first = await knock(folder)
  for (let i = 0; i < 256; i++) await knock(folder)
  await first.closed
  expect(await (await startPeer(folder)).run("db.put('k', 'v').then(() => db.get('k', TEXT))")).toBe('v')
})
