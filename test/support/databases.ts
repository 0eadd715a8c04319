import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished } from 'vitest'
import { openWith } from '../../src/engine/opening/open.js'
import { tempFolder } from './folders.js'

/** Sizes at which a few hundred writes reach several levels. */
export const TINY = {
  writeBufferSize: 2048,
  maxFileSize: 1024,
  blockSize: 128,
  blockRestartInterval: 4,
  cacheSize: 8192,
}
export const TEXT = { encoding: 'utf8' }
/** Internals that send even the smallest job to the worker. */
export const ALWAYS_WORKER = { inlineBytes: 0 }

/** Opens a database that is closed when the test ends. */
export async function openForTest(location = tempFolder(), options = {}, internals = {}) {
  const db = await openWith(location, options, internals)
  onTestFinished(() => db.close())
  return db
}

export const keyOf = (number) => `key${String(number).padStart(6, '0')}`

export function fill(db, count, valueFor = (number) => `value ${number}`) {
  for (let number = 0; number < count; number++) db.putSync(keyOf(number), valueFor(number))
}

export const textOf = (reader, options = {}) => Object.fromEntries(reader.entries({ ...options, ...TEXT }))

export async function idle(db) {
  while (db.stats().pendingJobs > 0) await sleep(1)
}

/** The error that `call` throws or rejects with. */
export async function errorOf(call) {
  try {
    await call()
  } catch (error) {
    return error
  }
  return expect.unreachable('there was no error')
}
