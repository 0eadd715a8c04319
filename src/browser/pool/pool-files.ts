/** A real file, as a synchronous access handle gives it. A read or a write may move fewer bytes than it was offered. */
export interface PoolFile {
  size(): number
  read(into: Uint8Array, position: number): number
  write(from: Uint8Array, position: number): number
  truncate(sizeBytes: number): void
  flush(): void
}

/** All the real files of one database, however large it is. */
export interface PoolFiles {
  maps: PoolFile[]
  heap: PoolFile
  slots: PoolFile[]
}

export function readAll(file: Pick<PoolFile, 'read'>, into: Uint8Array, position: number): void {
  for (let done = 0; done < into.length; ) {
    const count = file.read(into.subarray(done), position + done)
    if (count === 0) throw new Error('one of the stored files ends too soon')
    done += count
  }
}

export function writeAll(file: PoolFile, from: Uint8Array, position: number): void {
  for (let done = 0; done < from.length; ) {
    const count = file.write(from.subarray(done), position + done)
    if (count === 0) throw new Error('the write made no progress')
    done += count
  }
}
