// Who is calling, across `await`s. V8's stack traces go on through the async functions that wait for the caller, at no
// cost until one is taken. AsyncLocalStorage would tell more, but on Node 20 it slows every promise in the process.
// Where the engine is not V8, as in Firefox, no caller is ever found.

const marks = new WeakMap<object, string>()
let markCount = 0

/** A trace shows a function by its `name`, so each is given one that no other has. */
function markOf(fn: object): string {
  let mark = marks.get(fn)
  if (mark === undefined) {
    mark = `varvedb call ${++markCount}`
    Object.defineProperty(fn, 'name', { value: mark })
    marks.set(fn, mark)
  }
  return mark
}

function namesOnStack(): unknown[] {
  const { stackTraceLimit, prepareStackTrace } = Error as { stackTraceLimit?: number; prepareStackTrace?: unknown }
  // `Reflect.set` only fails quietly where `Error` is frozen.
  Reflect.set(Error, 'stackTraceLimit', Infinity)
  Reflect.set(Error, 'prepareStackTrace', (_: Error, sites: { getFunctionName(): unknown }[]) =>
    sites.map((site) => site.getFunctionName()),
  )
  try {
    const names: unknown = new Error().stack
    return Array.isArray(names) ? names : []
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit)
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace)
  }
}

/**
 * Those of `functions` that are running the caller or awaiting it. It can miss one, as when a timer's callback is
 * in between, but it never names one wrongly.
 */
export function callersAmong<F extends object>(functions: F[]): F[] {
  const wanted = functions.map(markOf)
  const names = new Set(namesOnStack())
  return functions.filter((_, i) => names.has(wanted[i]))
}
