// Nothing here waits for an event alone. Node delivers those through `process.nextTick`, which tests can fake.
import type { Server } from 'node:net'
import { messageOf, systemCode } from '../../base/errors.js'
import { builtin } from '../builtins.js'
import { waitUntil } from '../time.js'
import type { Unavailable } from './flock.js'

/**
 * The whole of `sun_path`. Node versions pad shorter names differently, and would not see each other's. Bun refuses
 * that length, so only `flock` keeps Bun and Node apart.
 */
const SOCKET_NAME_BYTES = process.versions.bun === undefined ? 108 : 107
const LISTEN_PATIENCE_MS = 200
const KNOCK_PATIENCE_MS = 200
const OUT_OF_RESOURCES = ['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS']

export const abstractName = (name: string): string => `\0${name}`.padEnd(SOCKET_NAME_BYTES, '-')

export const socketNameOf = (device: bigint, inode: bigint): string => abstractName(`varvedb-lock:${device}:${inode}:`)

/** In Node, `listening` says on return whether it has worked. */
export function startListening(name: string, onError: (error: unknown) => void): Server {
  const server = builtin('net')
    .createServer((connection) => connection.destroy())
    .on('error', onError)
  try {
    // Without `exclusive`, the workers of a cluster would share the socket.
    server.listen({ path: name, exclusive: true })
  } catch (error) {
    onError(error)
  }
  return server
}

/** An abstract socket has one owner in a network namespace, and no file to outlive it. */
export async function tryListen(name: string): Promise<Server | 'held' | Unavailable> {
  const first = await listenOnce(name)
  if (first !== 'held') return first
  await knock(name)
  return listenOnce(name)
}

async function listenOnce(name: string): Promise<Server | 'held' | Unavailable> {
  const errors: unknown[] = []
  const server = startListening(name, (error) => errors.push(error))
  await waitUntil(() => server.listening || errors.length > 0, LISTEN_PATIENCE_MS)
  if (server.listening) return server.unref()
  server.close()
  const code = errors.length === 0 ? 'EADDRINUSE' : systemCode(errors[0])
  if (code === 'EADDRINUSE') return 'held'
  const reason = messageOf(errors[0]).replaceAll('\0', '@')
  if (OUT_OF_RESOURCES.includes(code ?? '')) throw Object.assign(new Error(reason), { code })
  return { reason }
}

/** A holder drops the connection at once. If it has let go, the connection is reset when the last copy of its socket closes. */
async function knock(name: string): Promise<void> {
  // Any error means that the wait is over, or cannot be made.
  const witness = new (builtin('net').Socket)().on('error', () => {})
  try {
    witness.connect(name).resume()
    await waitUntil(() => witness.destroyed || witness.readableEnded, KNOCK_PATIENCE_MS)
  } finally {
    witness.destroy()
  }
}
