/** Not by `instanceof`: Jest's jsdom has a URL class of its own. */
export function isUrl(value: unknown): value is URL {
  const members = value as Partial<URL> | null | undefined
  return typeof value === 'object' && typeof members?.href === 'string' && typeof members.protocol === 'string'
}
