import { expect, onTestFinished, vi } from 'vitest'
import { MemoryStorage } from '../../src/index.js'
import { errorOf, openForTest } from '../support/databases.js'

export const openInMemory = (options) => openForTest(new MemoryStorage(), options)
export const UNIQUE_EMAIL = { indexes: [{ field: 'email', unique: true }] }

export const dumpOf = (reader) =>
  [...reader.entries()].map((entry) => entry.map((part) => part.toString('hex')).join(' → '))
export const idsOf = async (records, options) =>
  (await records.find({ pageSize: 1e6, ...options })).items.map(({ id }) => id)
export const numbered = (count, dataFor = (n) => ({ n })) => Array.from({ length: count }, (_, n) => dataFor(n))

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
}
