// The worker of a bridge. It passes bytes between a socket and its parent, and knows nothing of what they mean.
import { joinParent, threadSetup } from '../threads.js'
import type { BridgeNews, BridgeOrder, BridgeSetup } from './bridge-protocol.js'
import { connectTo } from './sockets.js'
import type { Link } from './venue.js'

const { newsCount } = threadSetup<BridgeSetup>()
let socket: Link | undefined

const parent = joinParent<BridgeOrder, BridgeNews>({ onMessage: obey, onBroken: () => socket?.close(), onExit() {} })

function tell(news: BridgeNews): void {
  parent.send(news)
  Atomics.add(newsCount, 0, 1)
  Atomics.notify(newsCount, 0)
}

function obey(order: BridgeOrder): void {
  const { link } = order
  if ('bytes' in order) {
    socket?.send(order.bytes)
    return
  }
  socket?.close()
  if ('close' in order) return
  socket = connectTo(order.connectTo, {
    onData: (bytes) => tell({ link, bytes: new Uint8Array(bytes) }),
    onEnd: (endReason) => tell({ link, endReason }),
  })
}
