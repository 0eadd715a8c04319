// Local sockets and named pipes. None is in the database's folder, where it would break copying.
import type { Socket } from 'node:net'
import { messageOf, systemCode } from '../../base/errors.js'
import { allocateBuffer, copyOf } from '../buffers.js'
import { builtin, fs, path } from '../builtins.js'
import { abstractName } from '../files/lock-socket.js'
import type { Link, LinkListener } from './venue.js'

const READ_BYTES = 16 * 1024
const IS_ABSTRACT = process.platform === 'linux' || process.platform === 'android'
const IS_FILE = !IS_ABSTRACT && process.platform !== 'win32'

export function addressOf(term: string): string {
  if (IS_ABSTRACT) return abstractName(`varvedb-owner:${term}:`)
  return IS_FILE ? path.join(builtin('os').tmpdir(), `varvedb-${term}`) : `\\\\.\\pipe\\varvedb-${term}`
}

class SocketLink implements Link {
  listener: LinkListener | undefined = undefined

  constructor(private readonly socket: Socket) {
    socket.unref()
    socket.on('connect', () => this.listener?.onConnect?.())
    socket.on('data', (bytes) => this.listener?.onData(bytes))
    socket.on('error', (error) => this.end(systemCode(error) ?? messageOf(error)))
    socket.on('close', () => this.end('it closed the connection'))
  }

  get backlogBytes(): number {
    return this.socket.writableLength
  }

  send(bytes: Uint8Array): void {
    if (this.socket.writable) this.socket.write(copyOf(bytes))
  }

  close(): void {
    this.listener = undefined
    this.socket.destroy()
  }

  private end(reason: string): void {
    const { listener } = this
    this.close()
    listener?.onEnd(reason)
  }
}

export function connectTo(address: string, listener: LinkListener): Link {
  // A buffer that is used again spares each answer an allocation and the way through a stream.
  const buffer = allocateBuffer(READ_BYTES)
  const callback = (length: number): boolean => {
    link.listener?.onData(buffer.subarray(0, length))
    return true
  }
  const link = new SocketLink(builtin('net').connect({ path: address, onread: { buffer, callback } }))
  link.listener = listener
  return link
}

export function listenAt(
  address: string,
  accept: (link: Link) => LinkListener,
  onError: (error: unknown) => void,
): { close(): void } {
  const server = builtin('net').createServer((socket) => {
    const link = new SocketLink(socket)
    link.listener = accept(link)
  })
  // Without `exclusive`, the workers of a cluster would share it. Anyone may connect, as the handshake decides.
  const access = IS_ABSTRACT ? {} : { readableAll: true, writableAll: true }
  return server
    .on('error', onError)
    .listen({ path: address, exclusive: true, ...access })
    .unref()
}

export function removeSocketFile(address: string): void {
  if (IS_FILE) fs.rmSync(address, { force: true })
}
