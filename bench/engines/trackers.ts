// A task tracker on collections and on SQLite, with the same two indexes and the same shape of result.
import type { CollectionRecord } from 'varvedb/collections'
import type { Task } from '../data/tasks.js'
import { openSqlite } from './sqlite.js'

type Eventually<T> = T | Promise<T>

export interface TaskPage {
  items: CollectionRecord<Task>[]
  next: string | undefined
}

export interface Tracker {
  insert(task: Task): unknown
  insertMany(tasks: Task[]): unknown
  /** Once the tasks are in. */
  analyze(): void
  /** Newest first. */
  tasksOf(owner: string): Eventually<CollectionRecord<Task>[]>
  openTasksOf(owner: string): Eventually<CollectionRecord<Task>[]>
  openTasksByDue(limit: number, after?: string): Eventually<TaskPage>
  close(): unknown
}

export async function collectionTracker(directory: string): Promise<Tracker> {
  const db = await (await import('varvedb')).open(directory)
  const { collection } = await import('varvedb/collections')
  const tasks = collection<Task>(db, 'tasks', { indexes: ['owner', { fields: ['status', 'due'] }] })
  await tasks.ready()
  return {
    insert: (task) => tasks.insert(task),
    insertMany: (many) => tasks.insertMany(many),
    analyze() {},
    tasksOf: async (owner) => (await tasks.list({ where: { owner } })).items,
    openTasksOf: async (owner) => (await tasks.list({ where: { status: 'open', owner } })).items,
    openTasksByDue: (limit, after) => tasks.list({ where: { status: 'open' }, orderBy: 'due', limit, after }),
    close: () => db.close(),
  }
}

interface TaskRow {
  seq: number
  id: string
  created: number
  updated: number
  data: string
}

function recordOf({ id, created, updated, data }: TaskRow): CollectionRecord<Task> {
  return { id, createdAt: new Date(created), updatedAt: new Date(updated), data: JSON.parse(data) }
}

export function sqliteTracker(directory: string): Tracker {
  const db = openSqlite(directory)
  const [owner, status, due] = ['owner', 'status', 'due'].map((field) => `data ->> '$.${field}'`)
  db.exec(`CREATE TABLE tasks (seq INTEGER PRIMARY KEY, id TEXT UNIQUE, created INTEGER, updated INTEGER, data TEXT);
    CREATE INDEX by_owner ON tasks (${owner});
    CREATE INDEX by_status_and_due ON tasks (${status}, ${due})`)
  const add = db.prepare('INSERT INTO tasks (id, created, updated, data) VALUES (?, ?, ?, ?)')
  const open = `SELECT * FROM tasks WHERE ${status} = 'open'`
  const allOfOwner = db.prepare<TaskRow>(`SELECT * FROM tasks WHERE ${owner} = ? ORDER BY seq DESC LIMIT 50`)
  const ofOwner = db.prepare<TaskRow>(`${open} AND ${owner} = ? ORDER BY seq DESC LIMIT 50`)
  const byDue = db.prepare<TaskRow>(
    `${open} AND ${due} >= ?1 AND (${due} > ?1 OR seq > ?2) ORDER BY ${due}, seq LIMIT ?3`,
  )
  let insertedCount = 0
  const insert = (task: Task): void => {
    const nowMs = Date.now()
    add.run((insertedCount++).toString(16).padStart(24, '0'), nowMs, nowMs, JSON.stringify(task))
  }
  return {
    insert,
    insertMany(tasks) {
      db.exec('BEGIN')
      for (const task of tasks) insert(task)
      db.exec('COMMIT')
    },
    analyze: () => db.exec('ANALYZE'),
    tasksOf: (name) => allOfOwner.all(name).map(recordOf),
    openTasksOf: (name) => ofOwner.all(name).map(recordOf),
    openTasksByDue(limit, after = '0,0') {
      const rows = byDue.all(...after.split(',').map(Number), limit + 1)
      const items = rows.slice(0, limit).map(recordOf)
      return { items, next: rows.length > limit ? `${items[limit - 1].data.due},${rows[limit - 1].seq}` : undefined }
    },
    close: () => db.close(),
  }
}
