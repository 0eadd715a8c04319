// Node cannot wait for a socket without its event loop. So a worker has the socket, and this thread waits for the worker.
import bridgeScript from 'embedded:bridge'
import { messageOf } from '../../base/errors.js'
import { Thread } from '../threads.js'
import type { BridgeNews, BridgeOrder, BridgeSetup } from './bridge-protocol.js'
import type { Link, LinkListener } from './venue.js'

export class Bridge {
  isBroken = false
  private readonly newsCount = new Int32Array(new SharedArrayBuffer(4))
  private readonly thread: Thread<BridgeNews, BridgeOrder>
  private linkCount = 0
  private listener: LinkListener | undefined = undefined

  constructor() {
    const setup: BridgeSetup = { newsCount: this.newsCount }
    this.thread = new Thread(bridgeScript, setup, {
      onMessage: (news) => this.deliver(news),
      onBroken: (cause) => {
        this.isBroken = true
        this.deliver({ link: this.linkCount, endReason: `the thread that waits for it failed: ${messageOf(cause)}` })
      },
    })
    this.thread.keepProcessAlive(false)
  }

  /** The link before it must have ended. */
  connect(address: string, listener: LinkListener): Link {
    const { thread } = this
    const link = ++this.linkCount
    this.listener = listener
    thread.send({ link, connectTo: address })
    return {
      backlogBytes: 0,
      // A copy of its own, or the whole of the memory around it would be cloned.
      send: (bytes) => thread.send({ link, bytes: new Uint8Array(bytes) }),
      close: () => {
        if (link !== this.linkCount) return
        this.listener = undefined
        thread.send({ link, close: true })
      },
    }
  }

  waitBlocking(timeoutMs: number): void {
    const { thread, newsCount } = this
    const seen = Atomics.load(newsCount, 0)
    let news = thread.receive()
    if (news === undefined) Atomics.wait(newsCount, 0, seen, timeoutMs)
    news ??= thread.receive()
    if (news !== undefined) this.deliver(news)
  }

  stop(): void {
    this.listener = undefined
    this.thread.stop()
  }

  private deliver(news: BridgeNews): void {
    const { listener } = this
    if (news.link !== this.linkCount) return
    if ('bytes' in news) {
      listener?.onData(news.bytes)
      return
    }
    this.listener = undefined
    listener?.onEnd(news.endReason)
  }
}
