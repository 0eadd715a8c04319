/** A browser's ciphers are async, and the engine reads and writes without waiting. */
export const canEncrypt: boolean = false
/** A file's handle belongs to one thread, so background work runs in slices on that one. */
export const hasThreads: boolean = false
export const hasBuffers: boolean = false
/** `postMessage` would copy all of the common memory with one result, and a transfer would empty the others. */
export const canPoolResults: boolean = false
