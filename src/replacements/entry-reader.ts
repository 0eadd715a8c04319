import type { RangeReader } from '../level/range-reader.js'
import { soon } from '../platform/time.js'
import { type Callback, callBack, type Translate } from './callbacks.js'

export type Data = Buffer | string
export type Entry = [key: Data | undefined, value: Data | undefined]

/** Gives an entry that is at hand without a turn of the event loop, as the addons do with those that they read ahead. */
export function readEntry(
  reader: RangeReader,
  translate: Translate,
  callback: Callback<[Entry | undefined]>,
  isEager = false,
): void {
  let read: ReturnType<RangeReader['readOne']>
  try {
    read = reader.readOne(isEager)
  } catch (error) {
    read = Promise.reject(error)
  }
  const entry = read as Entry | undefined | Promise<Entry | undefined>
  if (entry instanceof Promise) callBack(() => entry, translate, callback)
  else soon(() => callback(null, entry))
}
