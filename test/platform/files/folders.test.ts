// A database belongs to the folder that it opened, and to the files that it saw.
import fs from 'node:fs'
import path from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { openWith } from '../../../src/engine/opening/open.js'
import { readManifest } from '../../../src/format/index.js'
import { destroy, MemoryStorage, open, repair } from '../../../src/index.js'
import { ALWAYS_WORKER, errorOf, fill, keyOf, openForTest, TEXT, TINY, textOf } from '../../support/databases.js'
import { contentsOf, filesIn, ROOT, tempFolder } from '../../support/folders.js'
import { runScript } from '../../support/processes.js'

const READ_ONLY = { readOnly: true }

afterEach(() => vi.restoreAllMocks())

/** Databases made by this have the same file names and sizes, if their values are equally long. */
async function create(location, value) {
  const db = await open(location, { ...TINY, writeBufferSize: 1e6, compression: 'none' })
  fill(db, 200, () => value)
  await db.compactRange()
  await db.close()
}

const valuesIn = (db) => [...new Set(db.values(TEXT))]

function pathsIn(...names) {
  const root = tempFolder()
  return names.map((name) => path.join(root, name))
}

function folderWithNotes() {
  const folder = tempFolder()
  fs.writeFileSync(path.join(folder, 'notes'), '')
  return folder
}

function repoint(link, target) {
  fs.rmSync(link, { force: true })
  fs.symlinkSync(target, link)
}

/** As on macOS, or in a sandbox. */
function hideProc() {
  const { statSync } = fs
  vi.spyOn(fs, 'statSync').mockImplementation((file, options) =>
    file.startsWith('/proc/') ? undefined : statSync(file, options),
  )
}

describe.each([
  ['with /proc', () => {}],
  ['without /proc', hideProc],
])('%s', (name, prepare) => {
  async function writeAcross(change) {
    const [link, own, aside, other] = pathsIn('link', 'own', 'aside', 'other')
    await create(own, 'own')
    await create(other, 'foe')
    repoint(link, own)
    prepare()
    const db = await openWith(link, TINY, ALWAYS_WORKER)
    await db.put('before', 'own', { sync: true })
    const untouched = contentsOf(other)
    const otherNow = change({ link, own, aside, other })
    const error = await Promise.resolve()
      .then(() => fill(db, 200, () => 'new'))
      .then(() => db.compactRange())
      .catch((error) => error)
    await db.resume().catch(() => {})
    await db.close().catch(() => {})
    expect(contentsOf(otherNow)).toEqual(untouched)
    return { error, own, aside }
  }

  test('a writer goes on in its own folder when a link is repointed', async () => {
    const { error, own } = await writeAcross(({ link, other }) => repoint(link, other) ?? other)
    expect([error, valuesIn(await openForTest(own))]).toEqual([undefined, ['own', 'new']])
  })

  test('a writer whose folder is renamed keeps its writes, and leaves the newcomer alone', async () => {
    const { error, aside } = await writeAcross(({ own, aside, other }) => {
      fs.renameSync(own, aside)
      fs.renameSync(other, own)
      return own
    })
    expect(error?.code).toBe(name === 'with /proc' && process.platform === 'linux' ? undefined : 'IO_ERROR')
    expect((await openForTest(aside)).getSync('before', TEXT)).toBe('own')
  })

  test.each([
    ['folder is removed and made again', (own) => fs.rmSync(own, { recursive: true })],
    ['files are replaced', (own) => filesIn(own, /./).map((file) => fs.rmSync(file))],
    ['files but for LOCK are replaced', (own) => filesIn(own, /^(?!LOCK)/).map((file) => fs.rmSync(file))],
  ])('a writer whose %s stops, and leaves the new database alone', async (_, remove) => {
    const { error } = await writeAcross(({ own, other }) => {
      remove(own)
      fs.cpSync(other, own, { recursive: true, force: false })
      return own
    })
    expect(error).toMatchObject({ code: 'IO_ERROR', message: expect.not.stringContaining('/proc') })
  })

  test('a reader stays with its folder when a link is repointed, until that folder is removed', async () => {
    const [link, own, other] = pathsIn('link', 'own', 'other')
    await Promise.all([create(own, 'own'), create(other, 'foe')])
    repoint(link, own)
    prepare()
    const db = await openForTest(link, { ...READ_ONLY, maxOpenFiles: 1 })
    repoint(link, other)
    expect(valuesIn(db)).toEqual(['own'])
    await db.refresh()
    expect(valuesIn(db)).toEqual(['own'])
    fs.rmSync(own, { recursive: true })
    await db.refresh()
    expect(valuesIn(db)).toEqual(['foe'])
  })
})

test('a writer goes on when LOCK is removed and every file is touched', async () => {
  const folder = tempFolder()
  const db = await openForTest(folder, TINY, { ...ALWAYS_WORKER, manifestRotationBytes: 0 })
  fs.rmSync(path.join(folder, 'LOCK'))
  for (const file of filesIn(folder, /./)) fs.utimesSync(file, 1, 1)
  fill(db, 500)
  await db.compactRange()
  expect([...db.keys()]).toHaveLength(500)
})

test.each([
  ['a folder', () => tempFolder()],
  ['a folder that stays', folderWithNotes],
  ['memory', () => new MemoryStorage()],
])("a reader of %s mixes in no table of a database that took its own one's place", async (_, makeLocation) => {
  const location = makeLocation()
  await create(location, 'own')
  const db = await openForTest(location, { ...READ_ONLY, maxOpenFiles: 1 })
  await destroy(location)
  await create(location, 'foe')
  const refusal = { code: 'IO_ERROR', message: expect.stringContaining('refresh()') }
  for (const read of [() => db.get(keyOf(199)), () => valuesIn(db), () => db.checkpoint(tempFolder())]) {
    expect(await errorOf(read)).toMatchObject(refusal)
  }
  await db.refresh()
  expect(valuesIn(db)).toEqual(['foe'])
})

test('a writer stops when CURRENT is overwritten to name another MANIFEST', async () => {
  const folder = tempFolder()
  const db = await openForTest(folder)
  await db.put('k', 'v', { sync: true })
  fs.writeFileSync(path.join(folder, 'MANIFEST-000099'), '')
  fs.writeFileSync(path.join(folder, 'CURRENT'), 'MANIFEST-000099\n')
  await expect(db.flush()).rejects.toMatchObject({ code: 'IO_ERROR', message: expect.stringContaining('replaced') })
})

test("a checkpoint fails, and removes nothing, when another database takes its folder's place", async () => {
  const [folder, backup, other] = pathsIn('db', 'backup', 'other')
  await Promise.all([create(folder, 'own'), create(other, 'foe')])
  let now = 0
  const done = (await openForTest(folder, {}, { now: () => now++ })).checkpoint(backup)
  for (const file of filesIn(backup, /./)) fs.rmSync(file)
  fs.cpSync(other, backup, { recursive: true })
  await expect(done).rejects.toMatchObject({ code: 'IO_ERROR' })
  expect(contentsOf(backup)).toEqual(contentsOf(other))
})

test('a writer that waits for the lock finds the folder that is there when it gets it', async () => {
  const [folder] = pathsIn('db')
  const first = await open(folder)
  const second = openForTest(folder, { lockTimeoutMs: 60_000 })
  fs.rmSync(folder, { recursive: true })
  await first.close()
  await (await second).put('k', 'v', { sync: true })
  expect(textOf(await openForTest(folder, READ_ONLY))).toEqual({ k: 'v' })
})

describe('a table that is moved and linked back', () => {
  async function linkedBack() {
    const [folder, moved, backup] = pathsIn('db', 'moved', 'backup')
    await create(folder, 'own')
    const [table] = filesIn(folder, /\.ldb$/)
    fs.renameSync(table, moved)
    fs.symlinkSync('../moved', table)
    return { folder, moved, backup }
  }

  test('is copied by a checkpoint, which stands alone', async () => {
    const { folder, moved, backup } = await linkedBack()
    await (await openForTest(folder)).checkpoint(backup)
    fs.rmSync(moved)
    expect([...(await openForTest(backup)).keys()]).toHaveLength(200)
  })

  test('is not called damaged, nor dropped by repair, while its disk is away', async () => {
    const { folder, moved } = await linkedBack()
    fs.renameSync(moved, `${moved}.away`)
    for (const call of [() => open(folder, READ_ONLY), () => repair(folder)]) {
      expect(await errorOf(call)).toMatchObject({ code: 'IO_ERROR', message: expect.stringContaining('link') })
    }
    fs.renameSync(`${moved}.away`, moved)
    expect([...(await openForTest(folder)).keys()]).toHaveLength(200)
  })
})

test('writing to a copy made of hard links does not change the original', async () => {
  const [original, copy] = [tempFolder(), tempFolder()]
  await create(original, 'own')
  for (const file of filesIn(original, /./)) fs.linkSync(file, path.join(copy, path.basename(file)))
  const before = contentsOf(original)
  const db = await open(copy)
  await Promise.all([db.put('k', 'v'), db.close()])
  expect(contentsOf(original)).toEqual(before)
})

describe('a path with .. after a link', () => {
  function layout() {
    const [link, target, asSystem, asText] = pathsIn('link', 'deep/target', 'deep/db', 'db')
    fs.mkdirSync(target, { recursive: true })
    fs.symlinkSync(target, link)
    return { given: `${link}/../db`, asSystem, asText }
  }

  const commandGets = (given) =>
    runScript(`process.argv.splice(1, 0, ''); await import('${ROOT}dist/cli.js')`, { args: ['get', given, keyOf(0)] })

  test('means what it means to the system', async () => {
    const { given, asSystem, asText } = layout()
    await create(given, 'own')
    expect([fs.existsSync(`${asSystem}/CURRENT`), fs.existsSync(asText)]).toEqual([true, false])
    await create(asText, 'foe')
    expect(valuesIn(await openForTest(given))).toEqual(['own'])
    expect(await commandGets(given)).toEqual(['own'])
  })

  test('still finds a database that is only at the other reading', async () => {
    const { given, asSystem, asText } = layout()
    await create(asText, 'old')
    expect(valuesIn(await openForTest(given))).toEqual(['old'])
    expect(readManifest(given).tables).not.toEqual([])
    expect(await commandGets(given)).toEqual(['old'])
    expect(fs.existsSync(asSystem)).toBe(false)
  })
})

test('destroy through a link empties the folder, and leaves the link usable', async () => {
  const [link, folder] = pathsIn('link', 'db')
  await create(folder, 'own')
  repoint(link, folder)
  await destroy(link)
  expect(textOf(await openForTest(link))).toEqual({})
})

test.skipIf(process.platform === 'win32')('a parent folder that cannot be listed is fine', async () => {
  const source = `import fs from 'node:fs'
    import os from 'node:os'
    import { destroy, open } from 'varvedb'
    import { createJournal } from 'varvedb/format'
    if (process.getuid() === 0) process.setuid(65534)
    const parent = fs.mkdtempSync(os.tmpdir() + '/varvedb-')
    fs.chmodSync(parent, 0o300)
    const db = await open(parent + '/a/db')
    await Promise.all([db.put('k', 'v', { sync: true }), db.checkpoint(parent + '/copy'), db.close()])
    createJournal(parent + '/one.log').close()
    console.log(await (await open(parent + '/copy')).get('k', { encoding: 'utf8' }))
    fs.chmodSync(parent, 0o700)
    fs.rmSync(parent, { recursive: true })`
  expect(await runScript(source)).toEqual(['v'])
})

test.skipIf(process.platform !== 'linux')(
  'no call leaves a descriptor open, whether it succeeds or fails',
  async () => {
    const source = `import fs from 'node:fs'
    import { destroy, open, repair } from 'varvedb'
    const folder = process.argv[1] + '/db'
    const count = () => fs.readdirSync('/proc/self/fd').length
    async function round() {
      const db = await open(folder)
      const reader = await open(folder, { readOnly: true })
      await Promise.allSettled([open(folder), repair(folder), db.checkpoint(folder + '-copy')])
      await Promise.all([db.close(), reader.close(), destroy(folder + '-copy')])
      await Promise.allSettled([open(folder, { errorIfExists: true }), open(folder, { errorIfExists: true, readOnly: true })])
      await repair(folder)
      await destroy(folder)
    }
    await round()
    const before = count()
    await round()
    console.log(count() - before)`
    expect(await runScript(source, { args: [tempFolder()] })).toEqual(['0'])
  },
)
