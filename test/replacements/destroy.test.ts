import fs from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { destroy, open } from '../../src/index.js'
import { ClassicLevel } from '../../src/replacements/classic-level/index.js'
import { ClassicLevel as ClassicLevelV1 } from '../../src/replacements/classic-level-v1/index.js'
import LevelDOWN from '../../src/replacements/leveldown/index.js'
import { errorOf } from '../support/databases.js'
import { tempFolder } from '../support/folders.js'

async function openLevelWith(Level, folder) {
  const db = new Level(folder)
  await db.put('k', 'v')
  db.iterator()
  return () => db.close()
}

/** Each gives a function that closes the database, and has a `destroy`. */
const APIS = {
  'the core': [(folder) => open(folder).then((db) => () => db.close()), destroy],
  'classic-level': [(folder) => openLevelWith(ClassicLevel, folder), ClassicLevel.destroy],
  'classic-level 1': [(folder) => openLevelWith(ClassicLevelV1, folder), ClassicLevelV1.destroy],
  leveldown: [
    async (folder) => {
      const db = LevelDOWN(folder)
      await promisify(db.open).call(db)
      return () => promisify(db.close).call(db)
    },
    promisify(LevelDOWN.destroy),
  ],
}

test.each(Object.keys(APIS))(
  'in %s, destroy waits for a close that is under way, and for nothing else',
  async (name) => {
    const [openAt, destroyAt] = APIS[name]
    const root = tempFolder()
    const close = await openAt(path.join(root, 'db'))
    fs.symlinkSync(root, path.join(root, 'link'))
    const sameFolder = path.join(root, 'link', 'db')
    expect((await errorOf(() => destroyAt(sameFolder))).message).toMatch(/held by another writer/)
    await Promise.all([close(), destroyAt(sameFolder)])
    expect(fs.readdirSync(root)).toEqual(['link'])
  },
)
