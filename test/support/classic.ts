import { ClassicLevel } from 'classic-level'
import { expect } from 'vitest'

/** A folder's entries as C++ LevelDB finds them, by scan and by point read alike. */
export async function readWithLevelDB(folder) {
  const db = new ClassicLevel(folder, { createIfMissing: false })
  await db.open()
  try {
    const entries = await db.iterator().all()
    expect(await db.getMany(entries.map(([key]) => key))).toEqual(entries.map(([, value]) => value))
    return Object.fromEntries(entries)
  } finally {
    await db.close()
  }
}
