// token := checksum(4) stamp sort key*, in base64url. The checksum also covers the collection's name and the order.
import { encodeText, textOf } from '../../platform/text.js'
import { invalid } from '../arguments.js'
import { bytesOf, latin1Of, STAMP_BYTES, uint32 } from '../layout.js'
import { splitSortKeys } from '../sort-key.js'
import type { Order, Position } from './order.js'

const CHECKSUM_BYTES = 4

/** FNV-1a. It catches accidents. A forged token can only choose where among the matches to start. */
function checksumOf(text: string): number {
  let hash = 0x811c9dc5
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193)
  return hash
}

export function tokenOf({ stamp, sortKeys }: Position, collectionName: string, order: Order): string {
  const body = stamp + sortKeys.join('')
  const fields = order.fields.map(({ field, isDescending }) => `${isDescending ? '-' : '+'}${field}`)
  const checksum = checksumOf(`${collectionName}\0${fields.join('\0')}\0${order.isNewestFirst}${body}`)
  const base64 = textOf(bytesOf(uint32(checksum) + body), 'base64')
  return base64.replace(/[+/=]/g, (character) => (character === '+' ? '-' : character === '/' ? '_' : ''))
}

export function positionOf(token: unknown, collectionName: string, order: Order): Position {
  if (typeof token === 'string' && /^[\w-]+$/.test(token) && token.length % 4 !== 1) {
    const body = latin1Of(encodeText(token.replaceAll('-', '+').replaceAll('_', '/'), 'base64'), CHECKSUM_BYTES)
    const stamp = body.slice(0, STAMP_BYTES)
    const position = { stamp, sortKeys: splitSortKeys(body.slice(STAMP_BYTES), order.fields.length) }
    const isWhole = stamp.length === STAMP_BYTES && position.sortKeys.length === order.fields.length
    if (isWhole && tokenOf(position, collectionName, order) === token) return position
  }
  throw invalid('after must be the `next` of an earlier page of this collection, in the same order')
}
