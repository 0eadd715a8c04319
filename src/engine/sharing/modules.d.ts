// Modules that the build makes, and that only Node has.

declare module 'embedded:bridge' {
  const script: string
  export default script
}

declare module 'lazy:feature:sharing' {
  export default function load(): typeof import('./index.js')
}
