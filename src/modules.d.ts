// Modules that the build makes (see embed.config.ts), and dependencies that ship no types.

declare module 'embedded:kernels' {
  const base64: string
  export default base64
}

declare module 'embedded:worker' {
  const source: string
  export default source
}

declare module 'fast-crc32c/impls/js_crc32c.js' {
  const implementation: { calculate(bytes: Buffer, initial: number): number }
  export default implementation
}

declare module 'snappyjs' {
  const snappy: {
    compress(bytes: Buffer): Buffer
    uncompress(bytes: Buffer, maxLength: number): Buffer
  }
  export default snappy
}
