// Comparators, filters and storages run in the middle of an operation, while this thread's scratch memory is in use.
// A call from one of them into any database would overwrite it, so every public call starts with `refuseReentry`.
import { invalidArgument, messageOf, VarveError, withCode } from '../../base/errors.js'

/** The name of the user's function that is running, if one is. */
let running: string | undefined

export function refuseReentry(): void {
  if (running !== undefined) throw invalidArgument(`${running} must not call varvedb`)
}

/** The edge of a public call. Hot ones spell it out, to spare the closure. */
export function publicCall<T>(call: () => T): T {
  refuseReentry()
  try {
    return call()
  } catch (error) {
    throw withCode(error)
  }
}

/** Until `leaveUserCode`, which belongs in a `finally`. Returns what to pass to it. */
function enterUserCode(name: string): string | undefined {
  const outer = running
  running = name
  return outer
}

/** For engine code that calls a Storage while scratch memory is in use. A comparator inside it names itself. */
export function enterStorage(): string | undefined {
  return enterUserCode('A Storage method')
}

export function leaveUserCode(outer: string | undefined): void {
  running = outer
}

/** For engine code that has no scratch memory in use, and runs a function of the user's that may call varvedb. */
export function outsideUserCode(call: () => void): void {
  const outer = running
  running = undefined
  try {
    call()
  } finally {
    running = outer
  }
}

/** Whatever `call` throws becomes INVALID_ARGUMENT, so that it can never pass for damage or a failing disk. */
export function callUserCode<T>(name: string, call: () => T): T {
  const outer = enterUserCode(name)
  try {
    return call()
  } catch (cause) {
    throw new VarveError('INVALID_ARGUMENT', `${name} threw: ${messageOf(cause)}`, { cause })
  } finally {
    leaveUserCode(outer)
  }
}
