import { expect, onTestFinished, vi } from 'vitest'
import { collection, jsonCodec } from '../../src/collections/index.js'
import { MemoryStorage } from '../../src/index.js'
import { errorOf, openForTest } from '../support/databases.js'

export const openInMemory = (options) => openForTest(new MemoryStorage(), options)
export const UNIQUE_EMAIL = { indexes: [{ field: 'email', unique: true }] }

export const dumpOf = (reader) =>
  [...reader.entries()].map((entry) => entry.map((part) => part.toString('hex')).join(' → '))
export const idsOf = async (records, options) =>
  (await records.find({ pageSize: 1e6, ...options })).items.map(({ id }) => id)
export const numbered = (count, dataFor = (n) => ({ n })) => Array.from({ length: count }, (_, n) => dataFor(n))

export async function filled(items, options) {
  const db = await openInMemory()
  const records = collection(db, 'records', options)
  await records.insertMany(items)
  return { db, records }
}

/** The default codec, with the number of records that some work decodes. */
export function countingCodec() {
  const json = jsonCodec()
  let count = 0
  const decode = (bytes) => {
    count++
    return json.decode(bytes)
  }
  async function decodesDuring(work) {
    count = 0
    await work()
    return count
  }
  return { codec: { ...json, decode }, decodesDuring }
}

export async function pagesOf(records, query) {
  const pages = []
  let after = null
  do {
    const { items, next } = await records.list({ ...query, after })
    pages.push(items.map(({ id }) => id))
    after = next
  } while (after !== undefined)
  return pages
}

export async function expectError(call, code, text = '') {
  const error = await errorOf(call)
  expect({ code: error.code, message: error.message }, String(call)).toEqual({
    code,
    message: expect.stringContaining(text),
  })
}

export function setClock(ms) {
  const now = vi.spyOn(Date, 'now').mockReturnValue(ms)
  onTestFinished(() => now.mockRestore())
  return (laterMs) => now.mockReturnValue(laterMs)
}
