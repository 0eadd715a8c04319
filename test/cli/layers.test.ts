import fs from 'node:fs'
import { expect, test } from 'vitest'
import { rootBucket } from '../../src/buckets/index.js'
import { collection, jsonCodec } from '../../src/collections/index.js'
import { open } from '../../src/index.js'
import { flipBit } from '../support/folders.js'
import { databaseWith, failure, fileWith, newPath, output, parseLines, run } from './command.js'

const OPTIONS = {
  version: 2,
  indexes: [{ field: 'email', unique: true }, { fields: ['team', 'age'] }, { field: 'tags', multi: true }],
}
const USERS = ['--collection', 'users']

const withUsers = () =>
  databaseWith(async (db) => {
    const users = collection(db, 'users', OPTIONS)
    await users.insert({ email: 'a', age: 30, born: new Date(0), big: 2n ** 70n, $record: '\x1b\u009b' }, { id: 'ada' })
    await users.insert({ email: 'b', age: 40, tags: ['x'] }, { id: 'bo', expiresAt: new Date('9000-01-01') })
    await users.insertMany([new Date(5), {}, [1]])
    await users.softDelete((await users.insert({ email: 'c' }, { id: 'cy' })).id)
    await collection(db, 'other', { codec: { ...jsonCodec(), name: 'own' } }).insert({})
  })

async function inUsers(folder, use) {
  await using db = await open(folder, { readOnly: true })
  return await use(collection(db, 'users', { version: 2 }))
}

const everything = (folder) => inUsers(folder, async (users) => (await users.list({ includeDeleted: true })).items)

test('collections lists each with its counts and indexes, whatever its codec', async () => {
  const folder = await withUsers()
  expect((await output(['collections', folder])).split('\n')).toEqual([
    'other: 1 record, codec "own"',
    'users: 5 records, 1 more soft-deleted, version 2',
    '  index on email (unique)',
    '  index on team, age',
    '  index on tags (multi)',
    '',
  ])
  expect(parseLines(await output(['collections', folder, '--json']))).toMatchObject([
    { count: 1 },
    { name: 'users', count: 5 },
  ])
  expect(await failure(7, ['find', folder, 'other'])).toContain('codec "own"')
  expect(await failure(1, ['export', folder, '--collection', 'user'])).toContain('It has "other", "users"')
  expect((await run(['scan', folder])).stderr).toContain('varvedb collections')
})

test('an export has ordinary objects, and its import has the same records in the same order', async () => {
  const folder = await withUsers()
  const { stdout, stderr } = await run(['export', folder, ...USERS])
  expect([parseLines(stdout).length, stderr, /[^\n -~]/.test(stdout)]).toEqual([
    5,
    expect.stringContaining('1 soft-deleted record'),
    false,
  ])
  expect(parseLines(stdout)[0]).toMatchObject({
    email: 'a',
    born: { $date: '1970-01-01T00:00:00.000Z' },
    $record: { id: 'ada' },
  })
  const [file, copy] = [newPath('users.jsonl'), newPath()]
  await output(['export', folder, file, ...USERS, '--include-deleted'])
  for (const _ of [1, 2]) expect(await output(['import', copy, file, ...USERS])).toContain('6 records')
  expect(await everything(copy)).toStrictEqual(await everything(folder))
})

test('an import takes any objects and keeps every index current', async () => {
  const folder = await withUsers()
  const input = '[{"email":"a","team":1,"age":7,"tags":["x"]},\n{"email":"new","$record":{"id":"ada"}}]'
  await output(['import', folder, ...USERS], { input })
  const wheres = [
    { email: 'a' },
    { email: 'new' },
    { team: 1, age: { lt: 10 } },
    { team: null, age: 30 },
    { tags: { contains: 'x' } },
  ]
  expect(await inUsers(folder, (users) => Promise.all(wheres.map((where) => users.count({ where }))))).toEqual([
    1, 1, 1, 0, 2,
  ])
})

test.each([
  ['{"email":"a"}', /line 2: .*"ada" has the same/],
  ['{"n":9007199254740993}', /line 2: the number 9007199254740993 would become/],
  ['{"at":{"$date":"soon"}}', /line 2: .*at\.\$date must be/],
  ['{"$record":{"id":"\\ud800"}}', /line 2: the id/],
  ['{"$record":{"createdAt":"1960-01-01"}}', /line 2: createdAt must be/],
  ['{"$record":{"created":"2024-05-01"}}', /line 2: .*may have only/],
  ['{"$record":{"version":1}}', /have version 1, and the collection "users" has 2/],
  ['5', /line 2: a record must be an object/],
])('a file with %s imports nothing', async (line, message) => {
  const folder = await withUsers()
  const before = await everything(folder)
  const stderr = await failure(2, [
    'import',
    folder,
    fileWith(`{"email":"fine"}\n${line}`),
    ...USERS,
    '--compression=none',
  ])
  expect(stderr).toMatch(message)
  expect([stderr.includes('Nothing was imported'), await everything(folder)]).toEqual([true, before])
})

test('find filters, sorts, counts and explains', async () => {
  const folder = await withUsers()
  const find = (where, ...flags) => output(['find', folder, 'users', '--where', JSON.stringify(where), ...flags])
  const ids = async (...args) => parseLines(await find(...args)).map(({ $record }) => $record.id)
  const adults = { age: { gte: 18 } }
  expect(await ids(adults)).toEqual(['bo', 'ada'])
  expect(await ids(adults, '--order-by', 'team:desc,age:ASC', '--limit', '1')).toEqual(['ada'])
  expect(await ids(adults, '--limit', '0')).toEqual([])
  expect(
    await ids({ or: [{ born: { $date: '1970-01-01' } }, { email: { matches: '/^C/i' } }] }, '--include-deleted'),
  ).toEqual(['cy', 'ada'])
  expect(await find({ '$record.id': { in: ['bo', 'cy'] } }, '--count')).toBe('1\n')
  expect(await find({ email: 'a' }, '--explain')).toBe('Searches the index on email.\n')
  for (const where of ['{age:1}', '[]', '{"age":{"over":1}}', '{"a":{"matches":"("}}', '{"n":9007199254740993}']) {
    await failure(2, ['find', folder, 'users', '--where', where])
  }
})

test('scan --bucket lists one bucket with its own keys, and names those inside it', async () => {
  const folder = await databaseWith((db) =>
    db.update((tx) => {
      const letters = rootBucket(tx).createBucket('letters')
      for (const key of ['a1', 'a2', 'b']) letters.put(key, key.toUpperCase())
      letters.createBucket('in/out').put('key', 'inner')
    }),
  )
  const before = fs.readdirSync(folder)
  const scan = (...flags) => run(['scan', folder, '--bucket', ...flags])
  expect(await scan('letters', '--prefix', 'a', '-r')).toMatchObject({
    stdout: 'a2\tA2\na1\tA1\n',
    stderr: expect.stringContaining('"in/out"'),
  })
  expect(await scan('/letters/in\\x2fout', '-e', 'escaped', '--raw')).toMatchObject({
    stdout: 'key\tinner\n',
    stderr: '',
  })
  expect(await scan('/')).toMatchObject({ status: 0, stdout: '', stderr: expect.stringContaining('"letters"') })
  expect(await failure(1, ['scan', folder, '--bucket', 'letter'])).toContain('The buckets there are "letters"')
  expect(fs.readdirSync(folder)).toEqual(before)
})

test('damage where scan looks for a hint is mentioned, and fails only a scan that reaches it', async () => {
  const folder = await databaseWith(async (db) => {
    await db.put('a', 'intact')
    await db.put('b', '-'.repeat(100_000))
    await db.put(Buffer.from([0xff, 0xff]), 'QWERTYUIOP')
    await db.compactRange()
  })
  const table = `${folder}/${fs.readdirSync(folder).find((name) => name.endsWith('.ldb'))}`
  flipBit(table, fs.readFileSync(table).indexOf('QWERTYUIOP'))
  expect(await run(['scan', folder, '--prefix', 'a'])).toMatchObject({
    status: 0,
    stdout: 'a\tintact\n',
    stderr: expect.stringContaining('is damaged'),
  })
  expect(await run(['scan', folder, '--keys'])).toMatchObject({ status: 5 })
})
