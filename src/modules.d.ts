// Modules that the build makes (see embed.config.ts). A `lazy:` one is a function that gives the module so named.

declare module 'embedded:kernels' {
  const base64: string
  export default base64
}

declare module 'lazy:embedded:worker' {
  export default function load(): string
}

declare module 'lazy:fast-crc32c/impls/js_crc32c.js' {
  export default function load(): { calculate(bytes: Buffer, initial: number): number }
}

declare module 'lazy:snappyjs' {
  export default function load(): {
    compress(bytes: Buffer): Buffer
    uncompress(bytes: Buffer, maxLength: number): Buffer
  }
}

declare module 'lazy:feature:watch' {
  export default function load(): typeof import('./engine/watch/index.js')
}

declare module 'snappyjs' {
  const snappy: ReturnType<typeof import('lazy:snappyjs').default>
  export default snappy
}
