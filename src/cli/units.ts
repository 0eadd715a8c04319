const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB']

export function formatBytes(bytes: number): string {
  const power = Math.min(BYTE_UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${BYTE_UNITS[power]}`
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${count === 1 ? one : many}`
}

export const percent = (done: number, total: number): string => `${Math.floor((100 * done) / Math.max(1, total))}%`

export const SHOWN_NAME_COUNT = 10

/** Undefined if there are none. */
export function firstNames(names: string[]): string | undefined {
  if (names.length === 0) return undefined
  const shown = names.slice(0, SHOWN_NAME_COUNT).map((name) => `"${name}"`)
  return `${shown.join(', ')}${names.length > SHOWN_NAME_COUNT ? ' and more' : ''}`
}
