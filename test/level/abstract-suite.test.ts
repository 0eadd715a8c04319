import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { ROOT, tempFolder } from '../support/folders.js'

const CLASSIC_LEVEL_ASSERTIONS = 5168

test("abstract-level's own suite passes, with as many assertions as it makes of classic-level", () => {
  const { status, stdout, stderr } = spawnSync(process.execPath, ['test/level/abstract-suite.js', tempFolder()], {
    cwd: ROOT,
    encoding: 'utf8',
    maxBuffer: Infinity,
  })
  expect(stdout.match(/^not ok .*(\n {2}.*)*/gm) ?? []).toEqual([])
  expect(status, stderr).toBe(0)
  expect(Number(/^# pass +(\d+)/m.exec(stdout)[1])).toBeGreaterThanOrEqual(CLASSIC_LEVEL_ASSERTIONS)
})
