import { seededRandom } from './random.js'

export const TASKS_PER_OWNER = 20

const TAGS = ['backend', 'billing', 'bug', 'design', 'docs', 'mobile', 'urgent']
const POOL_COUNT = 10_007

export interface Task {
  number: number
  owner: string
  status: 'open' | 'done'
  due: number
  title: string
  tags: string[]
}

export const ownerOf = (ownerNumber: number): string => `user${ownerNumber}@example.com`

/** Gives one task after another, of about 170 bytes as JSON. Three in ten are open. Owners and dates come at random. */
export function taskMaker(taskCount: number): () => Task {
  const random = seededRandom(404)
  const below = (limit: number) => Math.floor(random() * limit)
  const word = () => below(36 ** 6).toString(36)
  const titles = Array.from({ length: POOL_COUNT }, () => `Look into ${word()} ${word()} before the ${word()} release`)
  let number = 0
  return () => ({
    number: number++,
    owner: ownerOf(below(taskCount / TASKS_PER_OWNER)),
    status: random() < 0.3 ? 'open' : 'done',
    due: 1_700_000_000_000 + below(1e10),
    title: titles[below(POOL_COUNT)],
    tags: [TAGS[below(TAGS.length)], TAGS[below(TAGS.length)]],
  })
}
