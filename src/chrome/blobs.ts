// A record's Blobs and Files lie in files of their own, and so does a large value.
//
// value := (kind(1) (blob | file | handle))*
// blob  := number(varint) type(string) size(varint)
// file  := blob name(string) modified(varint), in microseconds from 1601
import { VarveError } from '../index.js'
import { fileOver, openBlob } from '../platform/files/blob-files.js'
import { malformed, StrictReader } from './strict-reader.js'

const BLOB = 0
const FILE = 1
const HANDLE = 2
const MS_FROM_1601_TO_1970 = 11_644_473_600_000
const WHAT = "The list of the record's blobs"

async function contentsOf(folder: string, number: number, sizeBytes: number, type: string): Promise<Blob> {
  if (sizeBytes === 0) return new Blob([], { type })
  const file = `${folder}/${(Math.floor(number / 256) % 256).toString(16).padStart(2, '0')}/${number.toString(16)}`
  const blob = await openBlob(file, type).catch((cause: Error) => {
    throw new VarveError('IO_ERROR', `The blob file ${file} cannot be read: ${cause.message}`, { cause })
  })
  if (blob.size === sizeBytes) return blob
  throw new VarveError('CORRUPTION', `The blob file ${file} has ${blob.size} bytes, and should have ${sizeBytes}`)
}

/** They read their files only when asked. `folder` is that of one database's blobs. */
export async function blobsOf(list: Buffer | undefined, folder: string): Promise<Blob[]> {
  const blobs: Blob[] = []
  for (const reader = new StrictReader(list ?? Buffer.alloc(0), WHAT); !reader.isAtEnd; ) {
    const kind = reader.byte()
    // Handles are counted apart.
    if (kind === HANDLE) reader.binary()
    else if (kind === BLOB || kind === FILE) {
      const [number, type, sizeBytes] = [reader.varint(), reader.string(), reader.varint()]
      const blob = await contentsOf(folder, number, sizeBytes, type)
      blobs.push(
        kind === BLOB
          ? blob
          : fileOver(blob, reader.string(), Math.floor(reader.varint() / 1000 - MS_FROM_1601_TO_1970)),
      )
    } else throw malformed(WHAT)
  }
  return blobs
}
