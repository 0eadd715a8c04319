// The suite that abstract-level ships, on the built package. It prints TAP. The argument is a folder for its databases.
import childProcess from 'node:child_process'
import path from 'node:path'
import suite from 'abstract-level/test/index.js'
import test from 'tape'
import { VarveLevel } from 'varvedb/level'

// As on a machine with no `flock` program. Starting it for each of a thousand opens would double the suite's time.
childProcess.spawn = () => {
  throw Object.assign(new Error('There is no such program'), { code: 'ENOENT' })
}

let databaseCount = 0

suite({ test, factory: (options) => new VarveLevel(path.join(process.argv[2], String(databaseCount++)), options) })
