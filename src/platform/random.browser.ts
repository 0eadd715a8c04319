export function randomBytes(count: number): Buffer {
  return crypto.getRandomValues(new Uint8Array(count))
}
