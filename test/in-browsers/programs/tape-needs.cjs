// What tape asks of Node. It stands for `stream`, `fs` and `path` too. varvedb itself is tested without it elsewhere.
const EventEmitter = require('events/events.js')

function Stream() {
  EventEmitter.call(this)
}
Object.setPrototypeOf(Stream.prototype, EventEmitter.prototype)

globalThis.process = { env: {}, browser: true, on() {}, cwd: () => '/', nextTick: (call) => setTimeout(call) }
globalThis.__dirname = '/'

module.exports = Object.assign(Stream, { Stream, sep: '/' })
