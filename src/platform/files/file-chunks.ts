import { isUrl } from '../../base/urls.js'
import { builtin } from '../builtins.js'
import { pathOfUrl } from './paths.js'

const CHUNK_BYTES = 64 * 1024

/** Not a stream, which would stand still where a test has faked `process.nextTick`. */
export async function* readChunks(file: string | URL): AsyncGenerator<Uint8Array> {
  const handle = await builtin('fs/promises').open(isUrl(file) ? pathOfUrl(file) : file)
  try {
    for (;;) {
      const { buffer, bytesRead } = await handle.read(Buffer.alloc(CHUNK_BYTES))
      if (bytesRead === 0) return
      yield buffer.subarray(0, bytesRead)
    }
  } finally {
    await handle.close()
  }
}
