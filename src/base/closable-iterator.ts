export interface ClosableIterator<T> extends AsyncIterableIterator<T>, Disposable, AsyncDisposable {
  close(): void
}

/** Leaving a loop over it closes it at once, even while a `next` is waiting. A generator's `return` would wait too. */
export function closableIterator<T>(
  next: () => Promise<IteratorResult<T, undefined>>,
  close: () => void,
): ClosableIterator<T> {
  return {
    next,
    async return() {
      close()
      return { done: true, value: undefined }
    },
    close,
    [Symbol.asyncIterator]() {
      return this
    },
    [Symbol.dispose]: close,
    [Symbol.asyncDispose]: async () => close(),
  }
}
