// What a guest and its owner say to each other. A guest numbers its requests from one up, and the owner takes them only
// in that order. When it declines one, it passes over those that were sent behind it, and the guest sends them again.
//
//   frame := length of the rest (4, little-endian), type (1), fields
//
// A field is a varint, unless it is named as a slice, a batch or one of the values of `wire-values.ts`.

import { MAX_BATCH_BYTES, MIB } from '../bytes/limits.js'

export const FromGuest = {
  /** protocol, slice(nonce), the ticket of its seat or 0 */
  hello: 1,
  /** number, flags, batch */
  write: 2,
  /** number, flags, the sequence up to which the reads are known to hold, reads, batch */
  commit: 3,
  /** number */
  flush: 4,
  /** number, range */
  compact: 5,
  /** number */
  resume: 6,
  /** The number of a compaction. */
  cancel: 7,
  /** turn, milliseconds, reads. It takes the place of any earlier turn of this guest. */
  askForTurn: 8,
  /** turn */
  endTurn: 9,
  ping: 10,
} as const

export const FromOwner = {
  /** protocol, slice(nonce) */
  challenge: 1,
  /** slice(proof), ticket, seat, the last request that was taken from that seat */
  welcome: 2,
  /** number. The request has taken effect, and is not complete yet. */
  taken: 3,
  /** number. It need not have been told as taken. */
  done: 4,
  /** number, error. The request was taken. */
  failed: 5,
  /** number, error. This and the next two decline the request. */
  refused: 6,
  /** number */
  conflict: 7,
  /** number. The owner can no longer tell what has changed since the commit's sequence. */
  stale: 8,
  /** number, bytes done, bytes in all */
  progress: 9,
  /** turn */
  turnGranted: 10,
  pong: 11,
} as const

export const IS_SYNCED = 1
export const GIVES_WAY = 2

/** A guest sends no more while this many of its requests are incomplete, or while they have this many bytes. */
export const WINDOW_REQUESTS = 256
export const WINDOW_BYTES = 4 * MIB

export const MAX_HANDSHAKE_FRAME_BYTES = 128
export const MAX_ANSWER_FRAME_BYTES = MIB
/** The largest batch, and the reads of a transaction. */
export const MAX_REQUEST_FRAME_BYTES = MAX_BATCH_BYTES + 16 * MIB
