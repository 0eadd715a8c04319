// Lays out, byte by byte, a database of one table whose blocks are zstd, in the given folder.
import fs from 'node:fs'
import path from 'node:path'
import zlib from 'node:zlib'

const ZSTD_BLOCK_TYPE = 2
const FULL_RECORD_TYPE = 1
const TAG = { comparator: 1, logNumber: 2, nextFileNumber: 3, lastSequence: 4, newFile: 7 }
const TABLE_MAGIC = Buffer.from('57fb808b247547db', 'hex')
const FOOTER_HANDLES_BYTES = 40
/** A put with sequence number 1. */
const KEY_TRAILER = Buffer.of(1, 1, 0, 0, 0, 0, 0, 0)
/** One restart point, at offset 0. */
const RESTARTS = Buffer.of(0, 0, 0, 0, 1, 0, 0, 0)

const varint = (number) => (number < 0x80 ? [number] : [(number & 0x7f) | 0x80, ...varint(number >>> 7)])

function maskedCrc32c(bytes) {
  let crc = -1
  for (const byte of bytes) {
    crc ^= byte
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0)
  }
  return (((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0
}

let table = Buffer.alloc(0)

/** Returns the block's handle. */
function appendBlock(entries) {
  const parts = entries.flatMap(([key, value]) => [Buffer.of(0, key.length, ...varint(value.length)), key, value])
  const stored = zlib.zstdCompressSync(Buffer.concat([...parts, RESTARTS]))
  const handle = Buffer.of(...varint(table.length), ...varint(stored.length))
  const typed = Buffer.concat([stored, Buffer.of(ZSTD_BLOCK_TYPE)])
  table = Buffer.concat([table, typed, Buffer.alloc(4)])
  table.writeUInt32LE(maskedCrc32c(typed), table.length - 4)
  return handle
}

const key = Buffer.concat([Buffer.from('key'), KEY_TRAILER])
const data = appendBlock([[key, Buffer.from('zstd '.repeat(100))]])
const handles = Buffer.concat([appendBlock([]), appendBlock([[key, data]])], FOOTER_HANDLES_BYTES)

table = Buffer.concat([table, handles, TABLE_MAGIC])

const sized = (bytes) => [bytes.length, ...bytes]
const edit = [
  [TAG.comparator, ...sized(Buffer.from('leveldb.BytewiseComparator'))],
  [TAG.logNumber, 0, TAG.nextFileNumber, 3, TAG.lastSequence, 1],
  [TAG.newFile, 0, 2, ...varint(table.length), ...sized(key), ...sized(key)],
].flat()
const record = Buffer.of(0, 0, 0, 0, edit.length, 0, FULL_RECORD_TYPE, ...edit)
record.writeUInt32LE(maskedCrc32c(record.subarray(6)))

const folder = process.argv[2]
fs.writeFileSync(path.join(folder, '000002.ldb'), table)
fs.writeFileSync(path.join(folder, 'MANIFEST-000001'), record)
fs.writeFileSync(path.join(folder, 'CURRENT'), 'MANIFEST-000001\n')
