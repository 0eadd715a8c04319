// What the workers of the browser suites do. Each phase has a new worker.
import { failCheck } from '../data/dataset.js'
import { randomIds, shuffledIds } from '../data/ids.js'
import { JsonDataset } from '../data/json.js'
import type { Entry, OpenStore, Store } from './store.js'

const BATCH_ENTRIES = 1000
const SHORT_SCAN_ENTRIES = 10
const SAMPLES = { put: 3000, get: 10_000, shortScan: 2000 }

type Timings = Record<string, { ms: number; count: number }>

class Phases {
  readonly timings: Timings = {}
  private readonly data: JsonDataset

  constructor(
    private readonly openStore: OpenStore,
    private readonly entryCount: number,
  ) {
    this.data = new JsonDataset(entryCount, (text) => structuredClone(text))
  }

  async write(): Promise<void> {
    const store = await this.timedOpen('create')
    const ids = shuffledIds(this.entryCount, 1)
    await this.time('batch', ids.length, () => this.putInBatches(store, ids))
    const some = this.sample(SAMPLES.put, 2)
    await this.time('put', some.length, async () => {
      for (const id of some) await store.put(...this.entry(id))
    })
    await store.close()
  }

  /** It leaves the database open, and the worker is then terminated. */
  async read(): Promise<void> {
    const { data, entryCount } = this
    const store = await this.timedOpen('open')
    const [gets, starts] = [this.sample(SAMPLES.get, 3), this.sample(SAMPLES.shortScan, 4)]
    await this.time('get', gets.length, async () => {
      for (const id of gets) data.checkValue(id, 0, await store.get(data.key(id)))
    })
    await this.time('shortScan', starts.length, async () => {
      for (const start of starts) {
        const entries = await store.readFrom(data.key(start), SHORT_SCAN_ENTRIES)
        if (entries.length !== Math.min(SHORT_SCAN_ENTRIES, entryCount - start)) failCheck('count', start)
        for (const [i, entry] of entries.entries()) this.check(start + i, entry)
      }
    })
    let count = 0
    await this.time('scan', entryCount, () => store.scan((entry) => this.check(count++, entry)))
    if (count !== entryCount) failCheck('count', count)
    await this.putInBatches(store, randomIds(entryCount / 4, entryCount, 5))
  }

  async recover(): Promise<void> {
    await (await this.timedOpen('recover')).close()
  }

  /** Until the first value has been read, because an engine may put its work off. */
  private timedOpen(name: string): Promise<Store> {
    return this.time(name, 1, async () => {
      const store = await this.openStore('bench')
      const value = await store.get(this.data.key(0))
      if (name !== 'create') this.data.checkValue(0, 0, value)
      return store
    })
  }

  private async putInBatches(store: Store, ids: Int32Array): Promise<void> {
    for (let start = 0; start < ids.length; start += BATCH_ENTRIES) {
      await store.putAll(Array.from(ids.subarray(start, start + BATCH_ENTRIES), (id) => this.entry(id)))
    }
  }

  private sample(count: number, seed: number): Int32Array {
    return randomIds(Math.min(count, this.entryCount), this.entryCount, seed)
  }

  private entry(id: number): Entry {
    return [this.data.key(id), this.data.value(id, 0)]
  }

  private check(id: number, [key, value]: Entry): void {
    this.data.checkKey(id, key)
    this.data.checkValue(id, 0, value)
  }

  private async time<T>(name: string, count: number, work: () => Promise<T>): Promise<T> {
    const startMs = performance.now()
    const result = await work()
    this.timings[name] = { ms: performance.now() - startMs, count }
    return result
  }
}

/** It posts 'ready', and then answers one request with the timings or an error. */
export function serve(openStore: OpenStore): void {
  self.onmessage = async ({ data }: MessageEvent<{ phase: 'write' | 'read' | 'recover'; entryCount: number }>) => {
    try {
      const phases = new Phases(openStore, data.entryCount)
      await phases[data.phase]()
      postMessage({ timings: phases.timings })
    } catch (error) {
      postMessage({ error: String(error) })
    }
  }
  postMessage('ready')
}
