import { builtin } from './builtins.js'

export function randomBytes(count: number): Buffer {
  return builtin('crypto').randomBytes(count)
}
