import { failCheck } from '../data/dataset.js'
import { randomIds } from '../data/ids.js'
import { ownerOf, TASKS_PER_OWNER, type Task, taskMaker } from '../data/tasks.js'
import { sqlite } from '../engines/sqlite.js'
import { collectionTracker, sqliteTracker, type TaskPage, type Tracker } from '../engines/trackers.js'
import { varvedb } from '../engines/varvedb.js'
import { timedRow } from '../rows.js'
import type { Scenario, Suite } from '../suite.js'
import { BATCH_ENTRIES } from '../workloads/writes.js'

const PAGE_SIZE = 20
const QUERY_COUNT = 5000
const SINGLE_INSERT_COUNT = 20_000
const WITHIN_TWICE = 0.5

function checkPage({ items }: TaskPage): void {
  const isRight = items.every(({ data }, i) => data.status === 'open' && data.due >= (items[i - 1]?.data.due ?? 0))
  if (!isRight || items.length !== PAGE_SIZE) failCheck('page', items.length)
}

/** Where each whole page in the second half starts. */
async function deepTokens(tracker: Tracker): Promise<string[]> {
  const tokens: string[] = []
  for (let { next } = await tracker.openTasksByDue(PAGE_SIZE); next !== undefined; ) {
    tokens.push(next)
    next = (await tracker.openTasksByDue(PAGE_SIZE, next)).next
  }
  return tokens.slice(tokens.length >> 1, -1)
}

/** Makes the same tasks again, and counts each owner's. */
function countsByOwner(taskCount: number, isCounted: (task: Task) => boolean): Map<string, number> {
  const counts = new Map<string, number>()
  const nextTask = taskMaker(taskCount)
  for (let i = 0; i < taskCount; i++) {
    const task = nextTask()
    if (isCounted(task)) counts.set(task.owner, (counts.get(task.owner) ?? 0) + 1)
  }
  return counts
}

async function queryOwners(owners: string[], counts: Map<string, number>, query: Tracker['tasksOf']): Promise<void> {
  for (const owner of owners) {
    const { length } = await query(owner)
    if (length !== (counts.get(owner) ?? 0)) failCheck('count', length)
  }
}

function atSize(label: string, divisor: number): Scenario {
  const fill = timedRow(`${label}: insertMany of 1,000`, 1)
  const ofOwner = timedRow(`${label}: one owner's tasks`, WITHIN_TWICE)
  const openOfOwner = timedRow(`${label}: the open ones among those`, WITHIN_TWICE)
  const firstPage = timedRow(`${label}: first 20 open tasks by due date`, WITHIN_TWICE)
  const deepPage = timedRow(`${label}: a deep page of those`, WITHIN_TWICE)
  const single = timedRow(`${label}: await insert`, 1)
  return {
    rows: [fill, ofOwner, openOfOwner, firstPage, deepPage, single],
    async run(session) {
      const count = Math.ceil(session.entryCount / divisor / BATCH_ENTRIES) * BATCH_ENTRIES
      const taskCounts = countsByOwner(count, () => true)
      const openCounts = countsByOwner(count, ({ status }) => status === 'open')
      const tracker = await (session.engine === sqlite ? sqliteTracker : collectionTracker)(session.directory)
      const nextTask = taskMaker(count)
      await session.timeAlways(fill, count, async () => {
        for (let done = 0; done < count; done += BATCH_ENTRIES) {
          await tracker.insertMany(Array.from({ length: BATCH_ENTRIES }, nextTask))
        }
      })
      tracker.analyze()
      const [some, others] = [1, 3].map((seed) =>
        Array.from(randomIds(QUERY_COUNT, count / TASKS_PER_OWNER, seed), ownerOf),
      )
      await session.time(ofOwner, QUERY_COUNT, () => queryOwners(some, taskCounts, tracker.tasksOf))
      await session.time(openOfOwner, QUERY_COUNT, () => queryOwners(others, openCounts, tracker.openTasksOf))
      await session.time(firstPage, QUERY_COUNT, async () => {
        for (let i = 0; i < QUERY_COUNT; i++) checkPage(await tracker.openTasksByDue(PAGE_SIZE))
      })
      const tokens = session.wants(deepPage) ? await deepTokens(tracker) : []
      const places = randomIds(QUERY_COUNT, tokens.length, 2)
      await session.time(deepPage, QUERY_COUNT, async () => {
        for (const place of places) checkPage(await tracker.openTasksByDue(PAGE_SIZE, tokens[place]))
      })
      await session.time(single, SINGLE_INSERT_COUNT, async () => {
        for (let i = 0; i < SINGLE_INSERT_COUNT; i++) await tracker.insert(nextTask())
      })
      await tracker.close()
    },
  }
}

export const queries: Suite = {
  name: 'queries',
  defaultEntryCount: 1_000_000,
  engines: [varvedb, sqlite],
  scenarios: [atSize('A tenth of the size', 10), atSize('Full size', 1)],
}
