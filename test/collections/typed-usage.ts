// Never run. types.test.ts has the compiler check it.
import * as v from 'valibot'
import { z } from 'zod'
import { type Codec, type Collection, collection, type IndexDeclaration } from '../../src/collections/index.js'
import type { Database } from '../../src/index.js'

declare const db: Database

const schema = z.object({ name: z.string(), age: z.number().default(0), born: z.date().optional() })
const users = collection(db, 'users', { schema, indexes: ['age'], onDelete: ({ data }) => data.name.length })
const { data } = await users.insert({ name: 'Ada' })
data.age satisfies number
await users.find({ where: { age: { gte: 18 }, name: { like: 'J%' }, born: null }, orderBy: { age: 'desc' } })
await users.update('id', (user) => ({ ...user, age: user.age + 1 }))
;(await users.reduce((sum, user) => sum + user.data.age, 0, { where: (user) => user.age > 1 })) satisfies number
// @ts-expect-error: a required field is missing
await users.insert({ age: 1 })
// @ts-expect-error: the operand has another type than the field
await users.find({ where: { age: { gt: '18' } } })
// @ts-expect-error: a number is not text
await users.find({ where: { age: { like: '1%' } } })
// @ts-expect-error: there is no such field
await users.find({ orderBy: 'height' })
// @ts-expect-error: there is no such field
collection(db, 'users', { schema, indexes: ['height'] })

const tags = collection(db, 'tags', { schema: v.object({ size: v.pipe(v.string(), v.transform(Number)) }) })
;(await tags.insert({ size: '3' })).data.size satisfies number
// @ts-expect-error: the schema takes text
await tags.insert({ size: 3 })

type Entry = { kind: 'note'; text: string } | { kind: 'link'; url: string }
declare const codec: Codec<Entry>
for await (const entry of collection(db, 'entries', { codec, indexes: ['url'] })) entry.data satisfies Entry
await collection<Entry>(db, 'entries').count({ where: { kind: 'link', url: { matches: /^https/ } } })
await collection<z.infer<typeof schema>>(db, 'users', { schema }).insert({ name: 'Ada', age: 36 })

const untyped = collection(db, 'anything', { indexes: ['a'] })
await untyped.insert({ b: 1 })
await untyped.find({ where: { b: { gt: 0 }, c: { like: 'x%' }, d: null }, orderBy: 'b' })
await untyped.list({ where: { 'a.b': { in: [1] }, tags: { contains: 'x' }, or: [{ a: 1 }, { '$record.id': 'x' }] } })

interface Task {
  owner?: { name: string; address: { zip: number } }
  tags: string[]
  due: Date
  parent?: Task
}
const tasks = collection<Task>(db, 'tasks', {
  indexes: [
    'owner.name',
    { fields: ['owner.address.zip', '$record.createdAt'], unique: true },
    { field: 'tags', multi: true },
  ],
  version: 2,
  migrate: (old: Omit<Task, 'tags'>) => ({ ...old, tags: [] }),
})
const { items, next } = await tasks.list({
  where: {
    'owner.name': { in: ['Ada', null] },
    or: [{ tags: { contains: 'x' } }, { 'parent.owner.address.zip': { gt: 1 } }],
  },
  orderBy: { '$record.updatedAt': 'desc', 'parent.due': 'asc' },
})
items[0].data satisfies Task
await tasks.list({ after: next })
for await (const change of tasks.watch({ where: { '$record.id': { like: 'a%' } } })) {
  if (change.type !== 'delete') change.record.data.due satisfies Date
}
// @ts-expect-error: the field at that path is a number
await tasks.count({ where: { 'owner.address.zip': '1' } })
// @ts-expect-error: there is no such path
await tasks.list({ orderBy: 'owner.age' })
// @ts-expect-error: a Date has no fields
await tasks.list({ orderBy: 'due.getTime' })
// @ts-expect-error: the members are strings
await tasks.count({ where: { or: [{ tags: { contains: 1 } }] } })
// @ts-expect-error: it is not an array
await tasks.count({ where: { due: { contains: new Date() } } })
// @ts-expect-error: the record's own times are Dates
await tasks.count({ where: { '$record.createdAt': { gt: 0 } } })
// @ts-expect-error: migrate must give a whole task
collection<Task>(db, 'tasks', { version: 2, migrate: () => ({ tags: [] }) })
;(await collection(db, 'users', { schema, version: 2, migrate: (old) => old }).upsert('a', { name: 'Ada' })).data
  .age satisfies number
await collection<Record<string, number>>(db, 'scores').count({ where: { a: 1, or: [{ b: { gt: 2 } }] } })

for (const [key, value] of db.entries({ valueEncoding: 'utf8' })) [key, value] satisfies [Buffer, string]
db.cursor({ encoding: 'utf8', valueEncoding: 'buffer' }).key() satisfies string
db.getSync('key', { encoding: 'utf8', valueEncoding: 'buffer' }) satisfies Buffer | undefined

export const withIds = <T>(any: Collection<T>, ids: string[]) => any.list({ where: { '$record.id': { in: ids } } })
await collection<{ meta: Record<string, { n: number }> }>(db, 'nested').count({
  where: { 'meta.k.n': { gt: 1 }, 'meta.j': null },
})
// @ts-expect-error: a condition on the record's own field does not excuse another
await tasks.count({ where: { '$record.id': 'a', due: 5 } })
// Programs from before compound indexes and revive.
export const fieldOf = (index: IndexDeclaration<Task>) => (typeof index === 'string' ? index : index.field)
'tasks.json' satisfies Parameters<typeof tasks.seed>[0]
