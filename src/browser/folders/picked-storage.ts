import { VarveError } from '../../base/errors.js'
import { missingFile, namesIn } from '../../base/flat-folder.js'
import type { ReadableFile, Storage } from '../../base/storage.js'

function refuseChange(): never {
  throw new VarveError('READ_ONLY', 'A picked folder cannot be changed. Copy it with importFolder')
}

function copyInto(into: Uint8Array, start: number, bytes: ArrayBuffer): number {
  into.set(new Uint8Array(bytes), start)
  return bytes.byteLength
}

/** Reads the user's files where they lie, a piece at a time. */
export class PickedStorage implements Storage {
  readonly description = 'this folder'
  readonly create = refuseChange
  readonly rename = refuseChange
  readonly remove = refuseChange
  readonly syncFolder = refuseChange
  readonly tryLock = refuseChange
  private readonly reader: FileReaderSync

  constructor(private readonly files: Map<string, File>) {
    if (typeof FileReaderSync !== 'function') {
      throw new VarveError('UNSUPPORTED', 'Only a worker can read a picked folder. Post its files to one')
    }
    this.reader = new FileReaderSync()
  }

  list(subfolder?: 'lost'): string[] {
    return namesIn(this.files.keys(), subfolder)
  }

  open(name: string): ReadableFile {
    const file = this.files.get(name)
    if (file === undefined) throw missingFile(name)
    return {
      size: () => file.size,
      read: (into, start, length, position) =>
        copyInto(into, start, this.reader.readAsArrayBuffer(file.slice(position, position + length))),
      readAsync: async (into, start, length, position) =>
        copyInto(into, start, await file.slice(position, position + length).arrayBuffer()),
      close() {},
    }
  }
}
