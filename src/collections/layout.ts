// The stored layout, version 2, of which version 1 is a part. Numbers are big-endian. Keys are built as latin1 strings,
// which compare as bytes do.
//
// PREFIX "c" name                        → the catalog entry, as JSON
// PREFIX "g" prefix                      → nothing: the keys under `prefix` are garbage
// home "h"                               → a stamp that no deleted record's is above
// home "i" index(4) sort key+ [stamp]    → stamp [expires ms(6)]. A unique key has no stamp, unless a value is null
// home "n" id                            → stamp
// home "o"                               is only ever deleted, to make watches look at the catalog
// home "p" index(4)                      → the last stamp that the index's build has reached
// home "q"                               → a stamp up to which a migration has converted every record
// home "r" stamp                         → flags(1), created ms(6), updated ms(6), id length(2), [expires ms(6)],
//                                          [data version(4)], id, payload
// home "s"                               → nothing: the collection has been seeded
// home "x" expires ms(6) stamp           → nothing
//
// home  := PREFIX "d" collection id(8)
// stamp := ms(6) counter(2) random(4)

import { readBigEndian, writeBigEndian } from '../base/big-endian.js'
import { allocatePooled } from '../platform/buffers.js'
import { encodeText, readLatin1, readUtf8, utf8LengthOf, writeUtf8 } from '../platform/text.js'

export const LAYOUT_VERSION = 2
export const STAMP_BYTES = 12
export const TIME_BYTES = 6
/** In the year 10889. */
export const LATEST_MS = 2 ** 48 - 1

/** No UTF-8 text has the first byte, so no key that was given as a string can lie under it. */
const PREFIX = '\xffvarve.c'
export const CATALOG = `${PREFIX}c`
export const GARBAGE = `${PREFIX}g`
const HOMES = `${PREFIX}d`
export const PAST_HOMES = `${PREFIX}e`

export const bytesOf = (latin1: string): Buffer => encodeText(latin1, 'latin1')
export const latin1Of = (bytes: Buffer, start = 0): string => readLatin1(bytes, start, bytes.length)
const utf8 = (text: string): string => latin1Of(encodeText(text))
export const uint32 = (value: number): string =>
  String.fromCharCode(value >>> 24, (value >>> 16) & 0xff, (value >>> 8) & 0xff, value & 0xff)

export const timeKey = (ms: number): string => uint32(Math.floor(ms / 2 ** 32)).slice(2) + uint32(ms)

export const catalogKey = (name: string): string => CATALOG + utf8(name)

/** The keys of one collection. They do not hold its name, so renaming it moves none of them. */
export class Keys {
  readonly home: string
  readonly ids: string
  readonly records: string
  readonly expiries: string
  readonly notice: string
  readonly migrationProgress: string
  readonly highestDeleted: string
  readonly seeded: string

  constructor(collectionIdHex: string) {
    this.home = HOMES + latin1Of(encodeText(collectionIdHex, 'hex'))
    this.ids = `${this.home}n`
    this.records = `${this.home}r`
    this.expiries = `${this.home}x`
    this.notice = `${this.home}o`
    this.migrationProgress = `${this.home}q`
    this.highestDeleted = `${this.home}h`
    this.seeded = `${this.home}s`
  }

  id(id: string): string {
    return this.ids + utf8(id)
  }

  expiry({ expiresMs, stamp }: StoredRecord): string {
    return this.expiries + timeKey(expiresMs) + stamp
  }

  index(number: number): string {
    return `${this.home}i${uint32(number)}`
  }

  buildProgress(number: number): string {
    return `${this.home}p${uint32(number)}`
  }
}

export interface StoredRecord {
  /** Fixed for the record's life, and in order of creation. */
  stamp: string
  id: string
  createdMs: number
  updatedMs: number
  isDeleted: boolean
  /** Infinity if it never does. */
  expiresMs: number
  /** The `version` of the handle that wrote the payload. */
  dataVersion: number
  /** What the codec made of the data. */
  payload: Buffer
}

const FIXED_HEADER_BYTES = 15
const VERSION_BYTES = 4
const IS_DELETED = 1
const HAS_EXPIRY = 2
const HAS_VERSION = 4

const versionOffset = (flags: number): number => FIXED_HEADER_BYTES + (flags & HAS_EXPIRY ? TIME_BYTES : 0)
const idOffset = (flags: number): number => versionOffset(flags) + (flags & HAS_VERSION ? VERSION_BYTES : 0)

export function encodeRecord(record: StoredRecord): Buffer {
  const { id, expiresMs, dataVersion, payload } = record
  const flags =
    (record.isDeleted ? IS_DELETED : 0) | (expiresMs < Infinity ? HAS_EXPIRY : 0) | (dataVersion > 1 ? HAS_VERSION : 0)
  const idBytes = utf8LengthOf(id)
  const idStart = idOffset(flags)
  const bytes = allocatePooled(idStart + idBytes + payload.length)
  bytes[0] = flags
  writeBigEndian(bytes, 1, TIME_BYTES, record.createdMs)
  writeBigEndian(bytes, 7, TIME_BYTES, record.updatedMs)
  writeBigEndian(bytes, 13, 2, idBytes)
  if (flags & HAS_EXPIRY) writeBigEndian(bytes, FIXED_HEADER_BYTES, TIME_BYTES, expiresMs)
  if (flags & HAS_VERSION) writeBigEndian(bytes, versionOffset(flags), VERSION_BYTES, dataVersion)
  writeUtf8(id, bytes, idStart, idBytes)
  bytes.set(payload, idStart + idBytes)
  return bytes
}

export const isDeletedRecord = (bytes: Buffer): boolean => (bytes[0] & IS_DELETED) > 0

export const expiryOfRecord = (bytes: Buffer): number =>
  bytes[0] & HAS_EXPIRY ? readBigEndian(bytes, FIXED_HEADER_BYTES, TIME_BYTES) : Infinity

export function decodeRecord(stamp: string, bytes: Buffer): StoredRecord {
  const flags = bytes[0]
  const idStart = idOffset(flags)
  const payloadStart = idStart + readBigEndian(bytes, 13, 2)
  return {
    stamp,
    id: readUtf8(bytes, idStart, Math.min(payloadStart, bytes.length)),
    createdMs: readBigEndian(bytes, 1, TIME_BYTES),
    updatedMs: readBigEndian(bytes, 7, TIME_BYTES),
    isDeleted: isDeletedRecord(bytes),
    expiresMs: expiryOfRecord(bytes),
    dataVersion: flags & HAS_VERSION ? readBigEndian(bytes, versionOffset(flags), VERSION_BYTES) : 1,
    payload: bytes.subarray(payloadStart),
  }
}

/** The value of an index entry. With the expiry in it, a count needs no record. */
export const pointerTo = ({ stamp, expiresMs }: StoredRecord): string =>
  expiresMs < Infinity ? stamp + timeKey(expiresMs) : stamp

/** Spelled out, because a call into the runtime costs several times as much. */
export function stampAt(b: Buffer, i: number): string {
  // biome-ignore format: one line of a plain pattern
  return String.fromCharCode(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9], b[i+10], b[i+11])
}

export const stampOfPointer = (pointer: Buffer): string => stampAt(pointer, 0)

export const expiryOfPointer = (pointer: Buffer): number =>
  pointer.length > STAMP_BYTES ? readBigEndian(pointer, STAMP_BYTES, TIME_BYTES) : Infinity
