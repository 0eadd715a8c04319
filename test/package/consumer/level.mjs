import './probes.mjs'
import { ClassicLevel } from 'varvedb/level'
import { exercise } from './exercise.mjs'

exercise(async (folder, options) => {
  const db = new ClassicLevel(folder, options)
  await db.open()
  return db
})
