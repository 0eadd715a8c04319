import { copyOf } from '../../platform/buffers.js'
import { checkKey, type ReadManner } from '../arguments/checks.js'
import type { Bytes } from '../bytes/byte-writer.js'
import { type Entry, KeyHolder } from '../bytes/entry.js'
import type { CallContext } from '../calls/call-gate.js'
import { WaitingRead } from '../calls/read-queue.js'
import type { LongRead, ReadSource } from './read-source.js'
import { type Result, resultOf } from './results.js'

type Values = (Result | undefined)[]

const KEYS_PER_CLOCK_CHECK = 16
/** Bounds the memory of a long call on a slow disk. */
const MAX_WAITING_READS = 1024

const lookupKey = new KeyHolder()

/** The values of one call, in the order of its keys. Some may still be on their way. */
class Gathering {
  readonly values: Values = []
  readonly waits: Promise<void>[] = []
  private failure: { error: unknown } | undefined = undefined

  constructor(private readonly asText: boolean) {}

  add(found: Entry | undefined | WaitingRead): void {
    const { values, asText } = this
    if (!(found instanceof WaitingRead)) {
      values.push(resultOf(found, asText))
      return
    }
    const index = values.push(undefined) - 1
    const stored = found.result((entry) => {
      values[index] = resultOf(entry, asText)
    })
    this.waits.push(
      stored.catch((error) => {
        this.failure ??= { error }
      }),
    )
  }

  async complete(): Promise<Values> {
    await Promise.all(this.waits.splice(0))
    if (this.failure !== undefined) throw this.failure.error
    return this.values
  }
}

/** Reads as many keys as fit in the slice, and pins the source for the rest. */
export function getMany(source: ReadSource, context: CallContext, manner: ReadManner, keys: Bytes[]): Promise<Values> {
  const { gate, pacer } = context
  for (const key of keys) checkKey(key, 'each of keys')
  source.checkViews()
  const gathering = new Gathering(manner.isValueText)
  const { values, waits } = gathering
  while (values.length < keys.length) {
    gathering.add(source.find(lookupKey.set(keys[values.length]), manner.fillCache, gate.reads))
    if (values.length % KEYS_PER_CLOCK_CHECK !== 0 || (!pacer.isDue && waits.length < MAX_WAITING_READS)) continue
    const rest = keys.slice(values.length).map((key) => (typeof key === 'string' ? key : copyOf(key)))
    return gate.track(getRest(source.pin(rest), context, manner, rest, gathering))
  }
  return waits.length === 0 ? pacer.resolve(values) : gathering.complete()
}

async function getRest(
  source: LongRead,
  { gate, pacer }: CallContext,
  { fillCache }: ReadManner,
  keys: Bytes[],
  gathering: Gathering,
): Promise<Values> {
  try {
    for (let i = 0; i < keys.length; i++) {
      if (gathering.waits.length >= MAX_WAITING_READS) await gathering.complete()
      if (i % KEYS_PER_CLOCK_CHECK === 0 && pacer.isDue) await pacer.turn()
      gathering.add(source.findLater(lookupKey.set(keys[i]), fillCache, gate.reads))
    }
  } finally {
    source.close()
  }
  return gathering.complete()
}
