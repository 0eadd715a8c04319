import { nextTurn, soon } from '../platform/time.js'

/** As the addons call it: with `null` or an error, and then any results. */
export type Callback<Results extends unknown[] = []> = (error: unknown, ...results: Partial<Results>) => void

export type Translate = (error: unknown) => unknown

/**
 * Makes `call` now, and calls back in a later turn of the event loop. An addon never calls back sooner, and programs
 * have come to rely on that. What the callback throws is an uncaught exception, as it is with an addon.
 */
export function callBack<T>(call: () => T | Promise<T>, translate: Translate, callback: Callback<[T]>): void {
  const fail = (error: unknown): void => inLaterTurn(() => callback(translate(error)))
  try {
    Promise.resolve(call()).then(
      (result) => inLaterTurn(() => (result === undefined ? callback(null) : callback(null, result))),
      fail,
    )
  } catch (error) {
    fail(error)
  }
}

/** A miss is no fault. As with the addons, its error has no frames, which would cost more than the read. */
export function notFound(): Error {
  const { stackTraceLimit } = Error
  Reflect.set(Error, 'stackTraceLimit', 0)
  const error = new Error('NotFound: ')
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit)
  return error
}

/** All the calls that complete in one turn share the next. */
let comingTurn: Promise<void> | undefined

function inLaterTurn(call: () => void): void {
  comingTurn ??= nextTurn().then(() => {
    comingTurn = undefined
  })
  comingTurn.then(() => {
    try {
      call()
    } catch (error) {
      soon(() => {
        throw error
      })
    }
  })
}
