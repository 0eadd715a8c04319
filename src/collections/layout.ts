// The stored layout, version 1. Numbers are big-endian. Keys are built as latin1 strings, which compare as bytes do.
//
// PREFIX "c" name                        → the catalog entry, as JSON
// PREFIX "g" prefix                      → nothing: the keys under `prefix` are garbage
// home "h"                               → a stamp that no deleted record's is above
// home "i" index(4) sort key [stamp]     → stamp. A unique index leaves it out of the key, unless the value is null
// home "n" id                            → stamp
// home "p" index(4)                      → the last stamp that the index's build has reached
// home "r" stamp                         → is deleted(1), created ms(6), updated ms(6), id length(2), id, payload
// home "s"                               → nothing: the collection has been seeded
//
// home  := PREFIX "d" collection id(8)
// stamp := ms(6) counter(2) random(4)

import { readBigEndian, writeBigEndian } from '../base/big-endian.js'
import { allocatePooled } from '../platform/buffers.js'
import { encodeText, readLatin1, readUtf8, utf8LengthOf, writeUtf8 } from '../platform/text.js'

export const LAYOUT_VERSION = 1

/** No UTF-8 text has the first byte, so no key that was given as a string can lie under it. */
const PREFIX = '\xffvarve.c'
export const CATALOG = `${PREFIX}c`
export const GARBAGE = `${PREFIX}g`

export const bytesOf = (latin1: string): Buffer => encodeText(latin1, 'latin1')
export const latin1Of = (bytes: Buffer, start = 0): string => readLatin1(bytes, start, bytes.length)
const utf8 = (text: string): string => latin1Of(encodeText(text))
export const uint32 = (value: number): string =>
  String.fromCharCode(value >>> 24, (value >>> 16) & 0xff, (value >>> 8) & 0xff, value & 0xff)

export const catalogKey = (name: string): string => CATALOG + utf8(name)

/** The keys of one collection. They do not hold its name, so renaming it moves none of them. */
export class Keys {
  readonly home: string
  readonly records: string
  readonly highestDeleted: string
  readonly seeded: string

  constructor(collectionIdHex: string) {
    this.home = `${PREFIX}d${latin1Of(encodeText(collectionIdHex, 'hex'))}`
    this.records = `${this.home}r`
    this.highestDeleted = `${this.home}h`
    this.seeded = `${this.home}s`
  }

  id(id: string): string {
    return `${this.home}n${utf8(id)}`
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
  /** What the codec made of the data. */
  payload: Buffer
}

const RECORD_HEADER_BYTES = 15

export function encodeRecord({ id, createdMs, updatedMs, isDeleted, payload }: StoredRecord): Buffer {
  const idBytes = utf8LengthOf(id)
  const bytes = allocatePooled(RECORD_HEADER_BYTES + idBytes + payload.length)
  bytes[0] = Number(isDeleted)
  writeBigEndian(bytes, 1, 6, createdMs)
  writeBigEndian(bytes, 7, 6, updatedMs)
  writeBigEndian(bytes, 13, 2, idBytes)
  writeUtf8(id, bytes, RECORD_HEADER_BYTES, idBytes)
  bytes.set(payload, RECORD_HEADER_BYTES + idBytes)
  return bytes
}

export const isDeletedRecord = (bytes: Buffer): boolean => bytes[0] === 1

export function decodeRecord(stamp: string, bytes: Buffer): StoredRecord {
  const payloadStart = RECORD_HEADER_BYTES + readBigEndian(bytes, 13, 2)
  return {
    stamp,
    id: readUtf8(bytes, RECORD_HEADER_BYTES, Math.min(payloadStart, bytes.length)),
    createdMs: readBigEndian(bytes, 1, 6),
    updatedMs: readBigEndian(bytes, 7, 6),
    isDeleted: isDeletedRecord(bytes),
    payload: bytes.subarray(payloadStart),
  }
}
