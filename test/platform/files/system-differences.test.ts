// The branches for other operating systems, against an `fs` that answers as libuv does there.
import fs from 'node:fs'
import path from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { destroy, open, repair } from '../../../src/index.js'
import { syncDirectory } from '../../../src/platform/files/folder-sync.js'
import { tryLockFolder } from '../../../src/platform/files/lock.js'
import { retryWhileBusy } from '../../../src/platform/files/system-differences.js'
import { errorOf, fill, openForTest, TINY, textOf } from '../../support/databases.js'
import { tempFolder } from '../../support/folders.js'

const { O_CREAT, O_RDWR, O_NONBLOCK } = fs.constants
const DESCRIPTOR = 1234
const NO_SHARING = 0x10000000

const failWith = (code) => () => {
  throw Object.assign(new Error(code), { code })
}

function mockOpen(implementation = () => DESCRIPTOR) {
  vi.spyOn(fs, 'closeSync').mockReturnValue(undefined)
  return vi.spyOn(fs, 'openSync').mockImplementation(implementation)
}

const skipSleeps = () => vi.spyOn(Atomics, 'wait').mockReturnValue('timed-out')

afterEach(() => vi.restoreAllMocks())

describe('a busy file', () => {
  test.each(['EPERM', 'EACCES', 'EBUSY'])('is tried again on Windows after %s', (code) => {
    expect(retryWhileBusy(vi.fn(() => 'done').mockImplementationOnce(failWith(code)), 'win32')).toBe('done')
  })

  test('is given up with its own error after about a second of sleep', () => {
    const sleeps = skipSleeps()
    expect(() => retryWhileBusy(failWith('EPERM'), 'win32')).toThrow('EPERM')
    expect(sleeps.mock.calls.reduce((sum, call) => sum + call[3], 0) / 1000).toBeCloseTo(1, 0)
  })

  test.each([
    ['win32', 'ENOENT'],
    ['darwin', 'EPERM'],
  ])('is not what %s means by %s', (platform, code) => {
    const call = vi.fn(failWith(code))
    expect(() => retryWhileBusy(call, platform)).toThrow(code)
    expect(call).toHaveBeenCalledOnce()
  })
})

describe('syncing a folder', () => {
  test('is left out on Windows', () => {
    const open = mockOpen()
    syncDirectory('folder', 'win32')
    expect(open).not.toHaveBeenCalled()
  })

  test.each(['EINVAL', 'ENOTSUP'])('passes on a mount that answers %s', (code) => {
    mockOpen()
    vi.spyOn(fs, 'fsyncSync').mockImplementation(failWith(code))
    syncDirectory('folder', 'darwin')
    expect(fs.closeSync).toHaveBeenCalledWith(DESCRIPTOR)
  })

  test('reports an I/O error, and still closes the folder', () => {
    mockOpen()
    vi.spyOn(fs, 'fsyncSync').mockImplementation(failWith('EIO'))
    expect(() => syncDirectory('folder', 'darwin')).toThrow('EIO')
    expect(fs.closeSync).toHaveBeenCalledWith(DESCRIPTOR)
  })
})

describe.each([
  ['darwin', 0x20 | O_NONBLOCK, 'EAGAIN'],
  ['freebsd', 0x20 | O_NONBLOCK, 'EAGAIN'],
  ['win32', NO_SHARING, 'EBUSY'],
])('the lock on %s', (platform, flags, heldCode) => {
  test('is an exclusive open of LOCK, until it is released', async () => {
    const open = mockOpen()
    const lock = await tryLockFolder('folder', platform)
    expect(open.mock.calls).toEqual([[path.join('folder', 'LOCK'), O_CREAT | O_RDWR | flags]])
    expect(fs.closeSync).not.toHaveBeenCalled()
    await lock.release()
    expect(fs.closeSync).toHaveBeenCalledWith(DESCRIPTOR)
  })

  test(`is another writer's while the open fails with ${heldCode}`, async () => {
    mockOpen(failWith(heldCode))
    expect(await tryLockFolder('folder', platform)).toBeUndefined()
  })

  test('is not taken for held when permission is denied', async () => {
    mockOpen(failWith('EPERM'))
    await expect(tryLockFolder('folder', platform)).rejects.toThrow('EPERM')
  })
})

test.each(['EBUSY', 'EPERM'])('on Windows, a passing %s on LOCK is not taken for another writer', async (code) => {
  mockOpen().mockImplementationOnce(failWith(code))
  expect(await tryLockFolder('folder', 'win32')).toBeDefined()
})

test.each(['sunos', 'aix'])('%s is refused rather than left unlocked', async (platform) => {
  expect((await errorOf(() => tryLockFolder(tempFolder(), platform))).code).toBe('UNSUPPORTED')
})

/** Folders cannot be opened, every rename and removal fails once, and a file opened with no sharing is untouchable. */
function imitateWindows() {
  const real = { ...fs }
  const unshared = new Map()
  const refuseIfUnshared = (file) => [...unshared.values()].includes(file) && failWith('EBUSY')()
  vi.spyOn(process, 'platform', 'get').mockReturnValue('win32')
  skipSleeps()
  vi.spyOn(fs, 'openSync').mockImplementation((file, flags) => {
    if (real.statSync(file, { throwIfNoEntry: false })?.isDirectory()) failWith('EPERM')()
    refuseIfUnshared(file)
    if (!(flags & NO_SHARING)) return real.openSync(file, flags)
    const descriptor = real.openSync(file, flags & ~NO_SHARING)
    unshared.set(descriptor, file)
    return descriptor
  })
  vi.spyOn(fs, 'closeSync').mockImplementation((descriptor) => {
    unshared.delete(descriptor)
    real.closeSync(descriptor)
  })
  for (const method of ['renameSync', 'unlinkSync']) {
    let callCount = 0
    vi.spyOn(fs, method).mockImplementation((file, ...rest) => {
      refuseIfUnshared(file)
      return callCount++ % 2 === 0 ? failWith('EPERM')() : real[method](file, ...rest)
    })
  }
}

test("a database is written, compacted, locked, reopened and destroyed under Windows' rules", async () => {
  const folder = path.join(tempFolder(), 'db')
  imitateWindows()
  const db = await openForTest(folder, TINY, { canUseWorker: false })
  fill(db, 300)
  await db.compactRange()
  const written = textOf(db)
  expect((await errorOf(() => openForTest(folder))).code).toBe('LOCKED')
  await db.close()

  const reopened = await openForTest(folder)
  expect(textOf(reopened)).toEqual(written)
  await reopened.close()
  await destroy(folder)
  expect(fs.existsSync(folder)).toBe(false)
})

/** Before libuv 1.49, a file that is removed while it is open stays listed, and refuses every call, until it closes. */
function imitatePendingRemovals() {
  const real = { ...fs }
  const opened = new Map()
  const pending = new Set()
  const refuseIfPending = (file) => pending.has(file) && failWith('EPERM')()
  vi.spyOn(process, 'platform', 'get').mockReturnValue('win32')
  skipSleeps()
  vi.spyOn(fs, 'openSync').mockImplementation((file, flags) => {
    refuseIfPending(file)
    const descriptor = real.openSync(file, typeof flags === 'number' ? flags & ~NO_SHARING : flags)
    opened.set(descriptor, file)
    return descriptor
  })
  vi.spyOn(fs, 'closeSync').mockImplementation((descriptor) => {
    const file = opened.get(descriptor)
    opened.delete(descriptor)
    real.closeSync(descriptor)
    if (![...opened.values()].includes(file) && pending.delete(file)) real.unlinkSync(file)
  })
  vi.spyOn(fs, 'unlinkSync').mockImplementation((file) => {
    refuseIfPending(file)
    if ([...opened.values()].includes(file)) pending.add(file)
    else real.unlinkSync(file)
  })
  vi.spyOn(fs, 'renameSync').mockImplementation((...files) => {
    files.forEach(refuseIfPending)
    real.renameSync(...files)
  })
  return pending
}

test('on Windows, tables that are removed under a reader keep no writer, repair or destroy from working', async () => {
  const folder = tempFolder()
  const pending = imitatePendingRemovals()
  async function rewrite(value) {
    const db = await openForTest(folder, TINY, { canUseWorker: false })
    fill(db, 200, () => value)
    await db.compactRange()
    await db.close()
  }
  const valuesOf = (db) => [...new Set(Object.values(textOf(db)))]
  await rewrite('one')
  const reader = await openForTest(folder, { readOnly: true })
  for (const value of ['two', 'three', 'four']) await rewrite(value)
  expect(pending.size).toBeGreaterThan(0)
  expect(await repair(folder)).toMatchObject({ ok: true })
  await destroy(folder)
  expect(await errorOf(() => open(folder, { readOnly: true }))).toMatchObject({ code: 'DB_NOT_FOUND' })
  for (const value of ['five', 'six']) await rewrite(value)
  expect(valuesOf(reader)).toEqual(['one'])
  await reader.refresh()
  expect(valuesOf(reader)).toEqual(['six'])
})
