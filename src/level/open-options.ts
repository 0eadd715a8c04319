import type { Options } from '../index.js'
import type { OpenOptions } from './types.js'

export function checkLocation(location: string): void {
  if (typeof location !== 'string' || location === '') {
    throw new TypeError("The first argument 'location' must be a non-empty string")
  }
}

/** What is not a number is passed on, for the engine to refuse by name. */
function within(size: number | undefined, minimum: number, maximum: number): number | undefined {
  return typeof size === 'number' ? Math.min(Math.max(Math.trunc(size), minimum), maximum) : (size ?? undefined)
}

/** Takes only what it knows, because Level modules hand their own options down with these. */
export function toEngineOptions(options: OpenOptions): Options {
  const { compression } = options
  return {
    createIfMissing: options.createIfMissing,
    errorIfExists: options.errorIfExists,
    readOnly: options.readOnly,
    shared: options.shared || (options.multithreading ? 'threads' : options.shared),
    lockTimeoutMs: options.lockTimeoutMs,
    encryptionKey: options.encryptionKey,
    onEvent: options.onEvent,
    compression: compression === true ? undefined : compression === false ? 'none' : compression,
    cacheSize: within(options.cacheSize, 0, Number.MAX_SAFE_INTEGER),
    writeBufferSize: within(options.writeBufferSize, 2 ** 16, 2 ** 30),
    blockSize: within(options.blockSize, 2 ** 10, 2 ** 22),
    blockRestartInterval: within(options.blockRestartInterval, 1, 2 ** 30),
    maxFileSize: within(options.maxFileSize, 2 ** 20, 2 ** 30),
    maxOpenFiles: within(options.maxOpenFiles, 74, 50_000),
  }
}
