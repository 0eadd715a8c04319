// Runs the functions that a test sends, each with the package and a few helpers.
import * as varvedb from 'varvedb/browser'

const keyOf = (number) => `key${String(number).padStart(8, '0')}`
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

/** It cannot be compressed, and follows from `seed`. */
function noise(seed, lengthBytes) {
  const words = new Int32Array(Math.ceil(lengthBytes / 4))
  for (let i = 0, state = Math.imul(seed + 1, 0x9e3779b1); i < words.length; i++) {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    words[i] = state
  }
  return new Uint8Array(words.buffer, 0, lengthBytes)
}

const helpers = {
  keyOf,
  sleep,
  noise,
  TEXT: { encoding: 'utf8' },
  /** Kept from one call to the next. */
  state: {},
  usage: async () => (await navigator.storage.estimate()).usage,
  errorOf: (call) =>
    Promise.try(call).then(
      () => ({ code: 'no error' }),
      ({ code, message, cause }) => ({ code, message, cause: cause?.code === 22 ? cause.name : cause?.code }),
    ),
  /** How many keys there are, if they are those from zero up, each with its noise. */
  countWhole(db, valueBytes) {
    let count = 0
    for (const [key, value] of db.entries()) {
      const expected = noise(count, valueBytes)
      const isRight = value.length === valueBytes && expected.every((byte, i) => byte === value[i])
      if (new TextDecoder().decode(key) !== keyOf(count) || !isRight) throw new Error(`Entry ${count} is wrong`)
      count++
    }
    return count
  },
}

export function evaluate(source, ...parts) {
  return new Function(`return ${source}`)()({ ...varvedb, ...helpers }, ...parts)
}
