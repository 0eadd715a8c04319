import { once } from 'node:events'
import net from 'node:net'
import { pipeline } from 'node:stream'
import type { Data, Encoding } from '../data/dataset.js'
import { CACHE_BYTES, type Engine, type Store, WRITE_BUFFER_BYTES } from './store.js'

const socketPathOf = (directory: string): string => `${directory}.socket`

function unavailable(): never {
  throw new Error('many-level is measured only on awaited gets and puts')
}

/** Serves classic-level on a local socket, for as long as this process lives. */
export async function serveManyLevel(directory: string): Promise<void> {
  const { ClassicLevel } = await import('classic-level')
  const { ManyLevelHost } = await import('many-level')
  const { withCallbacks } = await import('varvedb/level')
  const db = new ClassicLevel(directory, { writeBufferSize: WRITE_BUFFER_BYTES, cacheSize: CACHE_BYTES })
  await db.open()
  const host = new ManyLevelHost(withCallbacks(db))
  const server = net.createServer((socket) => pipeline(socket, host.createRpcStream(), socket, () => socket.destroy()))
  await once(server.listen(socketPathOf(directory)), 'listening')
}

/** A guest of `serveManyLevel`. */
export const manyLevel: Engine = {
  name: 'many-level',
  async open<T extends Data>(directory: string, encoding: Encoding<T>): Promise<Store<T>> {
    const { ManyLevelGuest } = await import('many-level')
    const db = new ManyLevelGuest<T, T>({ keyEncoding: encoding, valueEncoding: encoding })
    const socket = net.connect(socketPathOf(directory))
    pipeline(socket, db.createRpcStream(), socket, () => socket.destroy())
    await once(socket, 'connect')
    return {
      put: (key, value) => db.put(key, value),
      get: (key) => db.get(key),
      getSync: unavailable,
      writeBatch: unavailable,
      scan: unavailable,
      close: () => db.close().then(() => void socket.destroy()),
    }
  },
}
