// What the runtime can do. This file must import nothing, or a bundler will not drop the code that these rule out.

export const canEncrypt: boolean = true
export const hasThreads: boolean = true
/** Whether the arrays that the engine hands out are Buffers. */
export const hasBuffers: boolean = true
/** Whether results may be cut from common memory, which `allocateForResults` then has to keep from being transferred. */
export const canPoolResults: boolean = true
