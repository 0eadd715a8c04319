import { onTestFinished } from 'vitest'
import { VarveLevel } from '../../src/level/index.js'
import { keyOf } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'

/** Opens a Level database that is closed when the test ends. */
export async function openLevel(options = {}, location = tempFolder(), Class = VarveLevel) {
  const db = new Class(location, options)
  onTestFinished(() => db.close())
  await db.open()
  return db
}

export function fillLevel(db, count, valueFor = (number) => `value ${number}`) {
  const batch = db.batch()
  for (let number = 0; number < count; number++) batch.put(keyOf(number), valueFor(number))
  return batch.write()
}
