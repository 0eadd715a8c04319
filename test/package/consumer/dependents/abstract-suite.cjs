// Runs the suite of the abstract class that a stand-in is built on. It prints TAP.
const { createRequire } = require('node:module')
const path = require('node:path')
const test = require('tape')

const [name, folder] = process.argv.slice(2)
const standIn = require(name)
const requireAsStandIn = createRequire(require.resolve(name))
let count = 0
const newLocation = () => path.join(folder, String(count++))

if (name === 'varvedb-leveldown') {
  requireAsStandIn('abstract-leveldown/test')({
    test,
    factory: () => standIn(newLocation()),
    clear: true,
    getMany: true,
  })
} else {
  requireAsStandIn('abstract-level/test')({
    test,
    factory: (options) => new standIn.ClassicLevel(newLocation(), options),
  })
}
