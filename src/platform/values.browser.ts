// Tests on a caller's values that also hold for those from another realm, such as a frame.
export { dequal as isDeepEqual } from 'dequal'

const tagOf = (value: unknown): string => (typeof value === 'object' ? Object.prototype.toString.call(value) : '')

export const isDate = (value: unknown): value is Date => tagOf(value) === '[object Date]'
export const isRegExp = (value: unknown): value is RegExp => tagOf(value) === '[object RegExp]'
