import { type Flags, parseFlags, usage } from './flags.js'
import { writeDocs } from './report/docs.js'
import { describeHardware } from './report/hardware.js'
import { describeRun, terminalTable } from './report/table.js'
import { runSuite } from './runner.js'

function flagsOrExit(): Flags {
  try {
    return parseFlags(process.argv.slice(2))
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${usage}`)
    process.exit(2)
  }
}

const flags = flagsOrExit()
console.log(describeHardware())

for (const suite of flags.suites) {
  const result = await runSuite(suite, flags)
  console.log(`\n${suite.name}: ${describeRun(result)}\n${terminalTable(result)}\n`)
  for (const failure of result.failures) console.error(`Failed: ${failure}`)
  if (result.failures.length > 0) process.exitCode = 1
  else if (flags.write) writeDocs(result)
}
