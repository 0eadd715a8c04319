import { type Dataset, failCheck } from './dataset.js'
import { seededRandom } from './random.js'

const POOL_VALUE_COUNT = 10_007
const CITIES = ['Lisbon', 'Nairobi', 'Osaka', 'Quito', 'Tallinn', 'Toronto', 'Zürich']

/** V8 keeps a concatenation as a rope. Flattening it here spares the first engine call that cost. */
function flattenInNode(text: string): string {
  return Buffer.from(text).toString()
}

function userJson(random: () => number): string {
  const name = Math.floor(random() * 36 ** 6).toString(36)
  return JSON.stringify({
    name,
    email: `${name}@example.com`,
    city: CITIES[Math.floor(random() * CITIES.length)],
    createdAt: 1_700_000_000_000 + Math.floor(random() * 1e10),
    score: Math.floor(random() * 1000),
    active: random() < 0.5,
  })
}

/** Strings in and out. Stringifying and parsing cost the same for every engine, so they are left out. */
export class JsonDataset implements Dataset<string> {
  readonly encoding = 'utf8'
  private readonly keys: string[]
  private readonly values: string[]

  constructor(entryCount: number, flatten = flattenInNode) {
    const random = seededRandom(302)
    this.keys = Array.from({ length: entryCount }, (_, id) => flatten(`user:${String(id).padStart(10, '0')}`))
    this.values = Array.from({ length: POOL_VALUE_COUNT }, () => flatten(userJson(random)))
  }

  key(id: number): string {
    return this.keys[id]
  }

  value(id: number, version: number): string {
    return this.values[(id + version) % POOL_VALUE_COUNT]
  }

  checkKey(id: number, key: string): void {
    if (key !== this.keys[id]) failCheck('key', id)
  }

  checkValue(id: number, version: number, value: string | undefined): void {
    if (value !== this.value(id, version)) failCheck('value', id)
  }
}
